// A small web with one of everything that the page must show, or must not run.

export const EX = "http://people.example/";
export const MARKUP = `<img src=x onerror=alert(1)><script>alert(2)</script>{{x}}`;
export const SCRIPT_IRI = "javascript:alert(3)";

const PROLOGUE = `
  PREFIX : <${EX}>
  PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
  PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>`;

const DOCUMENTS = {
  ada: `:ada a :Person ; rdfs:label "Ada Lovelace"@en, "Ада Лавлейс"@ru ; :age "thirty-six" ; :knows :gone, :mallory, :slow ;
          :scores ${Array.from({ length: 150 }, (_, n) => n).join(", ")} ;
          :works ("Note A" "Note G") ; :home [ :town "London" ; :within [ :country "England" ] ] .
        :ada :knows :bob {| :since 1833 |} .`,
  bob: `:bob rdfs:label "Bob of Köln" ; :age 40 . :ada :knows :bob .`,
  mallory: `:mallory rdfs:label "${MARKUP}" ; :age "${MARKUP}" ; :sum "=1+1" ; :site <${SCRIPT_IRI}> ;
              :code "x"^^<${SCRIPT_IRI}> ; <${SCRIPT_IRI}> :ada ; :says "${"long".repeat(100)}" .
            <${SCRIPT_IRI}> rdfs:label "Click me" .`,
  slow: `:slow rdfs:label "Latecomer" .`,
  book: `:book rdfs:label "Sketch of the Analytical Engine" .`,
};

const COMMON = { prefixes: { ex: EX }, types: { discover: false, ranges: { "ex:age": "xsd:integer" } } };

/** `ex:slow` is answered once `gate` resolves. */
export function people(gate) {
  return {
    plans: {
      friends: { ...COMMON, seeds: ["ex:ada"], follow: { depth: 1, predicates: ["ex:knows"] } },
      library: { ...COMMON, dataset: "books", seeds: ["ex:book"] },
    },
    async answer(url) {
      const name = url.slice(EX.length);
      if (name === "slow") await gate;
      return DOCUMENTS[name] && `${PROLOGUE}\n${DOCUMENTS[name]}`;
    },
  };
}

export async function crawled(daemon, names = ["ada", "bob", "mallory", "slow"]) {
  for (const name of names) await daemon.reaches(`/api/explain?uri=ex:${name}`, '"state":"stored"');
  await daemon.reaches("/api/explain?uri=ex:gone", '"state":"failed"');
  await daemon.reaches("/datasets/books/api/explain?uri=ex:book", '"state":"stored"');
}
