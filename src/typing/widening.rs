//! What a discovered range takes in `filter` mode beyond what it declares, since the meaning is plain.

use super::datatypes::{ANY_URI, DECIMAL, INTEGER, is_capitalised, is_custom};
use super::{Range, Type};

impl Range {
    /// `noted` is what the practice of publishers has added to the range of this one property.
    pub(super) fn widened(self, noted: impl IntoIterator<Item = Type>) -> Self {
        let plain = self.kind.datatypes().filter_map(|datatype| match datatype {
            ANY_URI => Some(Type::custom_literal()),
            DECIMAL | INTEGER => Some(Type::custom_number()),
            _ => is_custom(datatype).then(Type::string),
        });
        // A vocabulary seldom says that a name from another one, such as `geo:wktLiteral`, is a datatype.
        let text = self.names.iter().any(|name| !is_capitalised(name)).then(Type::string);
        let kind = Type::sum(plain.chain(text).chain(noted).chain([self.kind.clone()]));
        Self { declared: (kind != self.kind).then_some(self.kind), kind, ..self }
    }
}
