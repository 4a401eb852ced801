//! Mistakes in what the user wrote, shown with their place.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// A plan, script or other text that the user wrote.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: Arc<str>,
    pub text: Arc<str>,
}

impl Source {
    pub fn new(name: impl Into<Arc<str>>, text: impl Into<Arc<str>>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Shrinks a byte range until it can be used to slice the text.
    fn clamp(&self, span: &Range<usize>) -> Range<usize> {
        let start = self.text.floor_char_boundary(span.start);
        start..self.text.floor_char_boundary(span.end).max(start)
    }
}

/// A mistake that only the user can mend. A command that fails with one exits with status 2.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Report>);

#[derive(Clone, Debug)]
struct Report {
    message: String,
    source: Option<Source>,
    labels: Vec<(Range<usize>, String)>,
    help: Option<String>,
    lines: Vec<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Report { message, source: None, labels: Vec::new(), help: None, lines: Vec::new() }))
    }

    /// Points at a byte range of `source`. The first call marks the mistake, later ones its context.
    #[must_use]
    pub fn at(mut self, source: &Source, span: Range<usize>, label: impl Into<String>) -> Self {
        self.0.labels.push((source.clamp(&span), label.into()));
        self.0.source = Some(source.clone());
        self
    }

    /// Names the file that the text came from.
    #[must_use]
    pub fn in_file(mut self, name: &str) -> Self {
        self.0.source = self.0.source.take().map(|source| Source::new(name, source.text));
        self
    }

    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds a line for each of several mistakes.
    #[must_use]
    pub fn listing(mut self, lines: Vec<String>) -> Self {
        self.0.lines = lines;
        self
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn advice(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { message, source, labels, help, lines } = &*self.0;
        let snippet = source.as_ref().map(|source| {
            let annotations = labels.iter().enumerate().map(|(n, (span, label))| {
                let kind = if n == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
                kind.span(span.clone()).label((!label.is_empty()).then_some(label.as_str()))
            });
            Snippet::source(&*source.text).path(&*source.name).annotations(annotations)
        });
        let report = Level::ERROR
            .no_name()
            .primary_title(message)
            .elements(snippet)
            .elements(help.iter().map(|help| Level::HELP.message(help)));
        f.write_str(&Renderer::plain().render(&[report]))?;
        lines.iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

impl std::error::Error for Diagnostic {}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&word, &candidate.to_lowercase()), candidate))
        .filter(|(likeness, _)| *likeness > 0.7)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_the_file_the_line_and_the_fix() {
        let source = Source::new("plan.yaml", "follow:\n  dept: 2\n");
        let shown = Diagnostic::new("unknown key").at(&source, 10..14, "").help("try `depth`").to_string();
        assert!(shown.starts_with("unknown key"), "{shown}");
        assert!(shown.contains("plan.yaml:2:3") && shown.contains("try `depth`"), "{shown}");
    }

    #[test]
    fn suggests_only_close_words() {
        assert_eq!(nearest("Dept", ["hosts", "depth"]), Some("depth"));
        assert_eq!(nearest("zebra", ["hosts", "depth"]), None);
    }
}
