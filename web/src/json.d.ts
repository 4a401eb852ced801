// The JSON that the server sends. The structs in src/report are its source.

export type Term =
  | { type: "uri" | "bnode"; value: string }
  | { type: "literal"; value: string; "xml:lang"?: string; datatype?: string; truncated?: boolean }
  | { type: "triple"; value: { subject: Term; predicate: Term; object: Term } };

export interface Datasets {
  main: string;
  names: string[];
}

export interface Host {
  host: string;
  stored: number;
  queued: number;
  failed: number;
  blocked: number;
  stale: number;
  paused_until: string | null;
}

export interface Overview {
  as_of: string;
  documents: number;
  triples: number;
  rejected: number;
  stale: number;
  queued: number;
  next_visit: string | null;
  plans: string[];
  passes: { name: string; current_pass: string | null; next_pass: string | null; limit_reached: boolean }[];
  failing_hosts: { host: string; since: string; error: string }[];
  first_graphs: string[];
  growth: { at: string; documents: number; triples: number }[];
  hosts: Host[];
  has_more_hosts: boolean;
  failures: { cause: string; role: string; count: number; example: string }[];
  revisits: Record<"due" | "hour" | "day" | "week" | "month" | "later", number>;
}

export interface Source {
  graph: string;
  document: string | null;
  first_seen: string | null;
  last_seen: string | null;
}

export interface Value {
  term: Term;
  sources: Source[];
  source_count: number;
}

export interface Property {
  property: string;
  count: number;
  values: Value[];
}

export interface Side {
  properties: Property[];
  truncated: boolean;
}

export type Finding = { property: string; term: Term; source: Source } & (
  | { verdict: "quarantined" | "reported"; expected: string; found: string; range_from: string }
  | { verdict: "repaired"; stored: Term }
);

export interface CrawlRecord {
  state: string;
  status: number | null;
  error: string | null;
  fetched_at: string | null;
  next_visit: string | null;
  graph: string | null;
  media_type: string | null;
  triples: number | null;
}

export type Labels = Record<string, string | undefined>;

export type BlankNodes = Record<string, { property: string; term: Term }[] | undefined>;

export interface Listed {
  uri: string;
  label: string | null;
  role: string;
  state: string;
  error: string | null;
  triples: number | null;
  fetched_at: string | null;
  next_visit: string | null;
}

export interface Resource {
  uri: string;
  label: string | null;
  record: CrawlRecord | null;
  outgoing: Side;
  incoming: Side;
  findings: Finding[];
  has_more_findings: boolean;
  subjects: string[];
  blank_nodes: BlankNodes;
  labels: Labels;
}

export interface Search {
  hits: { uri: string; label: string | null; matched?: string }[];
  index: "building" | "complete" | "partial";
  is_being_renewed: boolean;
}

export interface PropertyTypes {
  property: string;
  range: string | null;
  range_from: string | null;
  is_hint: boolean;
  kept: number;
  rejected: number;
  values: Record<string, number>;
  example: string | null;
}

export type ChangedValue = { term: Term; label: string | null } | { node: [string, ChangedValue][] };

export interface ChangedResource {
  uri: string;
  label: string | null;
  properties: { property: string; old: ChangedValue[]; new: ChangedValue[] }[];
}

export interface Change {
  time: string;
  graph: string;
  label: string | null;
  kind: "added" | "changed" | "removed";
  added: number;
  removed: number;
  resources: ChangedResource[];
  truncated: boolean;
}

export interface RecentChanges {
  changes: Change[];
  next: number | null;
  begins_at: string | null;
}

export interface Views {
  "recent-changes": RecentChanges;
  prefixes: Record<string, string>;
  overview: Overview;
  resource: Resource;
  search: Search;
  types: PropertyTypes[];
  uris: { uris: Listed[]; next: number | null };
}
