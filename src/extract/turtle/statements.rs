//! Groups tokens into directives and statements, and takes TriG's graphs apart into their statements.

use super::tokens::{Kind, Token, Tokens};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Directive {
    Prefix,
    Base,
    Version,
}

impl Directive {
    fn named(word: &str) -> Option<Self> {
        let word = word.strip_prefix('@').unwrap_or(word);
        let all = [("prefix", Self::Prefix), ("base", Self::Base), ("version", Self::Version)];
        all.into_iter().find(|(name, _)| word.eq_ignore_ascii_case(name)).map(|(_, directive)| directive)
    }
}

pub struct Statement {
    /// Without the final dot.
    pub tokens: Vec<Token>,
    pub directive: Option<Directive>,
    pub is_terminated: bool,
    pub end: usize,
    /// Where the name of its graph stands in the text.
    pub graph: Option<(usize, usize)>,
}

/// What braces mean at a place in the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Braces {
    Formulae,
    OutsideGraph,
    InsideGraph,
}

pub struct Statements<'a> {
    text: &'a str,
    tokens: Tokens<'a>,
    last_brace: Option<usize>,
    pub braces: Braces,
    graph: Option<(usize, usize)>,
}

impl<'a> Statements<'a> {
    pub fn new(text: &'a str, braces: Braces, is_complete: bool) -> Self {
        let last_brace = if is_complete { memchr::memrchr(b'}', text.as_bytes()) } else { Some(text.len()) };
        Self { text, tokens: Tokens::new(text, is_complete), last_brace, braces, graph: None }
    }

    fn text_of(&self, token: &Token) -> &'a str {
        self.text.get(token.start..token.end).unwrap_or_default()
    }

    /// A directive ends with its value, so a missing dot does not cost the next statement.
    fn directive(&mut self, keyword: Token, directive: Directive) -> Statement {
        let length = if directive == Directive::Prefix { 3 } else { 2 };
        let mut tokens = vec![keyword];
        let (mut end, mut has_value) = (keyword.end, false);
        let mut is_terminated = !self.text_of(&keyword).starts_with('@');
        while let Some(token) = self.tokens.next() {
            if token.kind == Kind::Dot {
                end = token.end;
                is_terminated = true;
                break;
            }
            if has_value || Directive::named(self.text_of(&token)).is_some() {
                self.tokens.put_back(token);
                break;
            }
            tokens.push(token);
            end = token.end;
            has_value = tokens.len() == length || self.text_of(&token).starts_with('<');
        }
        Statement { tokens, directive: Some(directive), is_terminated, end, graph: None }
    }

    fn names_graph(&self, tokens: &[Token]) -> bool {
        let name = match tokens {
            [keyword, name @ ..] if self.text_of(keyword).eq_ignore_ascii_case("graph") => name,
            name => name,
        };
        self.braces != Braces::Formulae
            && matches!(name, [] | [_] | [Token { kind: Kind::Open, .. }, Token { kind: Kind::Close, .. }])
    }

    fn formula(&mut self, open: Token) -> Token {
        if self.braces != Braces::Formulae && self.last_brace.is_none_or(|last| last < open.start) {
            return Token { kind: Kind::Broken, ..open };
        }
        let mut depth = 1_usize;
        for token in self.tokens.by_ref() {
            match token.kind {
                Kind::OpenBrace => depth += 1,
                Kind::CloseBrace if depth == 1 => {
                    return Token { kind: Kind::Formula, end: token.end, ..open };
                }
                Kind::CloseBrace => depth -= 1,
                _ => {}
            }
        }
        Token { kind: Kind::Broken, end: self.text.len(), ..open }
    }
}

impl Iterator for Statements<'_> {
    type Item = Statement;

    fn next(&mut self) -> Option<Statement> {
        let mut tokens = Vec::new();
        let ended = |tokens, is_terminated, end, graph| {
            Some(Statement { tokens, directive: None, is_terminated, end, graph })
        };
        while let Some(token) = self.tokens.next() {
            match token.kind {
                Kind::Dot => return ended(tokens, true, token.end, self.graph),
                Kind::CloseBrace if self.braces == Braces::InsideGraph => {
                    self.braces = Braces::OutsideGraph;
                    return ended(tokens, true, token.end, self.graph.take());
                }
                Kind::CloseBrace => tokens.push(Token { kind: Kind::Broken, ..token }),
                Kind::OpenBrace if self.names_graph(&tokens) => {
                    self.braces = Braces::InsideGraph;
                    self.graph = tokens.last().map(|name| (name.start, name.end));
                    tokens.clear();
                }
                Kind::OpenBrace => tokens.push(self.formula(token)),
                _ => match Directive::named(self.text_of(&token)) {
                    Some(directive) if tokens.is_empty() => return Some(self.directive(token, directive)),
                    Some(_) if token.indent.is_some() => {
                        self.tokens.put_back(token);
                        return ended(tokens, false, token.start, self.graph);
                    }
                    _ => tokens.push(token),
                },
            }
        }
        if tokens.is_empty() { None } else { ended(tokens, false, self.text.len(), self.graph) }
    }
}
