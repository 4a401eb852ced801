//! Choosing a format by the `Accept` header.

use axum::http::{HeaderMap, StatusCode, header};

use super::Failure;
use crate::store::results::Format;

/// Media ranges in lower case, with their weights in thousandths.
pub struct Accept(Vec<(String, u16)>);

impl Accept {
    pub fn of(headers: &HeaderMap) -> Self {
        let values = headers.get_all(header::ACCEPT).into_iter().filter_map(|value| value.to_str().ok());
        Self(values.flat_map(|value| value.split(',')).filter_map(media_range).collect())
    }

    /// The format that the client likes best. Among equals, the first on offer wins.
    pub fn best(&self, offer: &[Format]) -> Result<Format, Failure> {
        let weighed = offer.iter().rev().map(|&format| (self.weight(format), format));
        match weighed.max_by_key(|(weight, _)| *weight) {
            Some(((1.., _), format)) => Ok(format),
            _ => {
                let types: Vec<_> = offer.iter().map(|format| format.media_type()).collect();
                Err(Failure::new(
                    StatusCode::NOT_ACCEPTABLE,
                    format!("this result can be had as {}", types.join(", ")),
                ))
            }
        }
    }

    /// The weight and the specificity of the most specific range that covers a format.
    fn weight(&self, format: Format) -> (u16, u8) {
        if self.0.is_empty() {
            return (1000, 0);
        }
        let own = format.media_type();
        let specificity = |range: &str| match range {
            _ if range == own => Some(3),
            _ if other_names(format).contains(&range) => Some(2),
            "*/*" | "*" => Some(0),
            _ => range.strip_suffix('*').is_some_and(|kind| own.starts_with(kind)).then_some(1),
        };
        let matches = self.0.iter().filter_map(|(range, weight)| Some((specificity(range)?, *weight)));
        matches.max().map_or((0, 0), |(specificity, weight)| (weight, specificity))
    }
}

fn media_range(text: &str) -> Option<(String, u16)> {
    let mut parts = text.split(';').map(str::trim);
    let range = parts.next().filter(|range| !range.is_empty())?.to_ascii_lowercase();
    let weight = parts
        .filter_map(|part| part.split_once('='))
        .find(|(name, _)| name.trim().eq_ignore_ascii_case("q"))
        .and_then(|(_, value)| value.trim().parse::<f32>().ok());
    Some((range, (weight.unwrap_or(1.0).clamp(0.0, 1.0) * 1000.0).round() as u16))
}

/// What else clients call a format.
fn other_names(format: Format) -> &'static [&'static str] {
    match format {
        Format::Json | Format::Jsonld => &["application/json"],
        Format::Xml | Format::Rdfxml => &["application/xml", "text/xml"],
        Format::Turtle => &["application/turtle", "application/x-turtle", "text/n3"],
        Format::Ntriples => &["text/plain"],
        Format::Nquads => &["text/x-nquads"],
        Format::Trig => &["application/x-trig"],
        Format::Table | Format::Xlsx | Format::Csv | Format::Tsv => &[],
    }
}
