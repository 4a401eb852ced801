//! Turtle and its relatives: N-Triples, N-Quads, TriG, and the part of N3 that is Turtle.
//!
//! `oxttl` does all of the parsing. Text that it refuses is cut into smaller parts and offered again.

mod guard;
mod recovery;
mod spelling;
mod statements;
mod tokens;

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use oxrdf::{GraphName, Quad, Triple};
use oxttl::{NQuadsParser, TriGParser, TurtleSyntaxError};
use regex::Regex;

use self::recovery::Recovery;
use self::statements::{Braces, Statements};
use super::error::{ExtractError, Result};
use super::harvest::Harvest;
use super::media::Syntax;
use super::sniff::{pattern, refuse_php_message};
use super::{limits, terms};

/// Whether a piece of text was taken whole, or why none of it was.
type Attempt = Result<(), String>;

/// Reads a document in one block, or a dump in many.
pub struct Reader {
    syntax: Syntax,
    /// Whether the publisher said that this is RDF.
    is_claimed: bool,
    base: Option<String>,
    prefixes: HashMap<String, String>,
    braces: Braces,
    has_graph_names: bool,
    /// The graph that a statement stands in, while it is parsed apart from that.
    graph: GraphName,
    lines_read: usize,
}

impl Reader {
    pub fn new(syntax: Syntax, claimed: Option<Syntax>, base: &str) -> Self {
        Self {
            syntax,
            is_claimed: claimed == Some(syntax),
            base: terms::base_iri(base).map(oxiri::Iri::into_inner),
            prefixes: HashMap::new(),
            braces: if syntax == Syntax::N3 { Braces::Formulae } else { Braces::OutsideGraph },
            has_graph_names: false,
            graph: GraphName::DefaultGraph,
            lines_read: 0,
        }
    }

    /// The syntax that the text has turned out to be in.
    pub fn syntax(&self) -> Syntax {
        match self.syntax {
            Syntax::Turtle if self.has_graph_names => Syntax::TriG,
            Syntax::NTriples if self.has_graph_names => Syntax::NQuads,
            syntax => syntax,
        }
    }

    fn is_line_based(&self) -> bool {
        matches!(self.syntax, Syntax::NTriples | Syntax::NQuads)
    }

    /// How much of `text`, which more will follow, is whole statements.
    pub fn whole_statements(&self, text: &str) -> usize {
        if self.is_line_based() && !has_turtle_directive(text) {
            return text.rfind(['\n', '\r']).map_or(0, |at| at + 1);
        }
        let mut statements = Statements::new(text, self.braces, false);
        // The last statement may look whole and yet go on. A block that leaves no graph open parses at once.
        let (mut pending, mut whole, mut outside_graphs) = ((0, false), 0, 0);
        while let Some(statement) = statements.next() {
            let (end, is_in_graph) = pending;
            whole = end;
            if !is_in_graph {
                outside_graphs = end;
            }
            pending = (statement.end, statements.braces == Braces::InsideGraph);
        }
        if outside_graphs > 0 { outside_graphs } else { whole }
    }

    /// Fails if a statement in `text`, whole or not, is too long for a dump.
    pub fn check_statement_sizes(&self, text: &str) -> Result<()> {
        if text.len() <= limits::STATEMENT_SIZE {
            return Ok(());
        }
        if self.is_line_based() && !has_turtle_directive(text) {
            return text.split(['\n', '\r']).try_for_each(|line| limits::check_statement(line.len()));
        }
        Statements::new(text, self.braces, false).try_for_each(|statement| {
            limits::check_statement(statement.tokens.first().map_or(0, |first| statement.end - first.start))
        })
    }

    /// Reads whole statements.
    pub fn read(&mut self, text: &str, harvest: &mut Harvest) -> Result<()> {
        let (triples, errors, braces) = (harvest.count(), harvest.syntax_errors, self.braces);
        harvest.allow(text.len());
        if self.is_line_based() {
            self.read_lines(text, harvest)?;
        } else {
            self.read_turtle(text, harvest)?;
        }
        let (triples, errors) = (harvest.count() - triples, (harvest.syntax_errors - errors) as usize);
        let is_empty = triples == 0 && self.prefixes.is_empty();
        if !self.is_claimed && self.lines_read == 0 && (is_empty || errors > 4 * triples) {
            let start: String = text.trim_start().chars().take(60).collect();
            return Err(ExtractError::no_data(format!(
                "the body is in no known syntax, and begins \"{start}\""
            )));
        }
        harvest.is_cut_short =
            errors > 0 && Statements::new(text, braces, true).last().is_some_and(|last| !last.is_terminated);
        let mut labels = None;
        harvest.number_anonymous_nodes(|label| labels.get_or_insert_with(|| labels_in(text)).contains(label));
        self.lines_read += memchr::memchr_iter(b'\n', text.as_bytes()).count();
        Ok(())
    }

    fn read_turtle(&mut self, text: &str, harvest: &mut Harvest) -> Result<()> {
        static RULE: LazyLock<Regex> = pattern!(r"\}\s*(?:=>|<=\s|log:implies)|(?m:^)\s*@for(?:All|Some)\s");
        let parser = self.parser(self.prefixes.keys().map(String::as_str));
        if self.parse(parser, text, harvest)?.is_ok() {
            return Ok(());
        }
        if self.syntax == Syntax::Turtle && !self.has_graph_names && RULE.is_match(text) {
            self.syntax = Syntax::N3;
            self.braces = Braces::Formulae;
        }
        harvest.allow(text.len());
        let text = spelling::mended(text);
        if matches!(text, Cow::Owned(_)) {
            harvest.allow(text.len());
            let parser = self.parser(self.prefixes.keys().map(String::as_str));
            if self.parse(parser, &text, harvest)?.is_ok() {
                return Ok(());
            }
        }
        Recovery { text: &text, reader: self, harvest }.run()
    }

    fn read_lines(&mut self, text: &str, harvest: &mut Harvest) -> Result<()> {
        if self.parse_quads(text, harvest)?.is_ok() {
            return Ok(());
        }
        let (mark, triples) = (harvest.mark(), harvest.count());
        let is_turtle = has_turtle_directive(text);
        for (index, line) in text.lines().enumerate().take_while(|_| !is_turtle) {
            for line in line.trim_start_matches('\u{FEFF}').split('\r') {
                if let Err(reason) = self.parse_line(line, harvest)? {
                    refuse_php_message(line)?;
                    harvest.skip(|| format!("line {}: {reason}", self.lines_read + index + 1))?;
                }
            }
        }
        if self.has_graph_names && !is_turtle {
            return Ok(());
        }
        // Turtle under the name of N-Triples.
        if is_turtle || self.lines_read == 0 && harvest.count() == triples || has_abbreviations(text) {
            harvest.undo(mark);
            self.syntax = Syntax::Turtle;
            return self.read_turtle(text, harvest);
        }
        Ok(())
    }

    fn parser<'a>(&self, prefixes: impl Iterator<Item = &'a str>) -> TriGParser {
        // These IRIs came out of the parser, so it takes them back.
        let parser = self.base.as_ref().and_then(|base| TriGParser::new().with_base_iri(base).ok());
        prefixes
            .filter_map(|name| self.prefixes.get_key_value(name))
            .try_fold(parser.unwrap_or_default(), |parser, (name, iri)| parser.with_prefix(name, iri))
            .unwrap_or_default()
    }

    /// Takes the statements that follow to stand in the graph of this name, or in none if that is empty or bad.
    fn enter_graph(&mut self, name: &str) {
        let text = format!("{name} {{ <a:> <a:> <a:> }}");
        let quad = self.parser(name.split(':').take(1)).for_slice(&text).next();
        self.graph = quad.and_then(Result::ok).map_or(GraphName::DefaultGraph, |quad| quad.graph_name);
    }

    /// Parses a statement or less. The parser is told only the prefixes that it may need.
    fn parse_part(&mut self, text: &str, harvest: &mut Harvest) -> Result<Attempt> {
        let is_in_prefix =
            |c: char| !c.is_ascii() || c.is_ascii_alphanumeric() || matches!(c, '_' | '-' | '.');
        let names: HashSet<_> =
            text.split(':').filter_map(|part| part.rsplit(|c| !is_in_prefix(c)).next()).chain([""]).collect();
        let iris = names.iter().filter_map(|name| self.prefixes.get(*name)).chain(&self.base);
        harvest.spend(text.len() + iris.map(String::len).sum::<usize>())?;
        self.parse(self.parser(names.into_iter()), text, harvest)
    }

    fn parse(&mut self, parser: TriGParser, text: &str, harvest: &mut Harvest) -> Result<Attempt> {
        guard::check(text, self.base.as_ref().map_or(0, String::len))?;
        let mut quads = parser.for_slice(text);
        if let Err(reason) = self.take_all(&mut quads, harvest)? {
            return Ok(Err(reason));
        }
        self.base = quads.base_iri().map(str::to_owned);
        for (name, iri) in quads.prefixes() {
            limits::check_namespace(iri.len())?;
            self.prefixes.insert(name.to_owned(), iri.to_owned());
        }
        if self.prefixes.len() > limits::PREFIXES {
            return Err(ExtractError::more_than(limits::PREFIXES, "prefixes"));
        }
        Ok(Ok(()))
    }

    fn parse_quads(&mut self, text: &str, harvest: &mut Harvest) -> Result<Attempt> {
        if memchr::memmem::find(text.as_bytes(), b"<<").is_some() {
            guard::check(text, 0)?;
        }
        self.take_all(NQuadsParser::new().for_slice(text), harvest)
    }

    fn parse_line(&mut self, line: &str, harvest: &mut Harvest) -> Result<Attempt> {
        let attempt = self.parse_quads(line, harvest)?;
        match attempt.is_err().then(|| spelling::mended(line)) {
            Some(Cow::Owned(line)) => self.parse_quads(&line, harvest),
            _ => Ok(attempt),
        }
    }

    /// Text of unknown type can turn out to be N-Quads after a start without graph names.
    fn parse_stray_quad(&mut self, text: &str, harvest: &mut Harvest) -> Result<bool> {
        Ok(!self.is_claimed && self.parse_quads(text, harvest)?.is_ok())
    }

    /// Takes every quad as a triple, or none at the first error.
    fn take_all(
        &mut self,
        quads: impl Iterator<Item = Result<Quad, TurtleSyntaxError>>,
        harvest: &mut Harvest,
    ) -> Result<Attempt> {
        let mark = harvest.mark();
        let mut has_graph_names = false;
        for quad in quads {
            match quad {
                Ok(Quad { subject, predicate, object, graph_name }) => {
                    has_graph_names |= !graph_name.is_default_graph();
                    let graph = if graph_name.is_default_graph() { self.graph.clone() } else { graph_name };
                    harvest.push_in(graph, Triple { subject, predicate, object })?;
                }
                // DBpedia serves `rdf:langString` with no tag. The parser objects, and gives the triple too.
                Err(error) if error.message().ends_with("must not be rdf:langString") => {
                    // To find the column it has read the line again.
                    harvest
                        .spend(usize::try_from(error.location().start.column).unwrap_or(usize::MAX) / 8)?;
                }
                Err(error) => {
                    harvest.roll_back(mark);
                    return Ok(Err(error.message().to_owned()));
                }
            }
        }
        self.has_graph_names |= has_graph_names;
        Ok(Ok(()))
    }

    fn line_of(&self, text: &str, at: usize) -> usize {
        self.lines_read + 1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count()
    }
}

fn has_turtle_directive(text: &str) -> bool {
    static DIRECTIVE: LazyLock<Regex> = pattern!(r"(?m)^[ \t]*(?:@prefix|@base|PREFIX|BASE|prefix)[ \t].*<");
    DIRECTIVE.is_match(text)
}

/// A line that ends in a separator, with an indented one after it.
fn has_abbreviations(text: &str) -> bool {
    static CONTINUATION: LazyLock<Regex> = pattern!(r#"[>" ][;,\[{] *\r?\n[ \t]"#);
    CONTINUATION.is_match(text)
}

/// The blank node labels in `text` that could be mistaken for the parser's random ones.
fn labels_in(text: &str) -> HashSet<&str> {
    text.split("_:")
        .skip(1)
        .filter_map(|after| after.split(|c: char| !c.is_ascii_hexdigit()).next())
        .collect()
}
