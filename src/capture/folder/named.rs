//! Calibrations whose numbers have names: `fx = 525`, `"ppx": 320`, or a header over a row.

use super::calibration::{FORMS, coefficients};
use crate::capture::rig::Lens;
use crate::error::{Error, Result};
use crate::formats::{table, text};

const COEFFICIENTS: [&str; 8] = ["k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"];

/// A word, and the line that it is on.
type Word = (String, usize);

/// The lens that a text describes, if it names `fx`.
pub fn lens(source: &str) -> Option<Result<Lens>> {
    let named = named_values(source);
    let value = |names: &[&str]| {
        let mut found = named.iter().filter(|(name, _)| names.contains(&name.as_str()));
        match (found.next(), found.next()) {
            (_, Some((name, (_, line)))) => {
                Err(Error::new(format!("line {line} gives {name} again"), "Keep only the depth camera's values"))
            }
            (first, None) => first.map(|(_, (word, line))| text::number(word, *line)).transpose(),
        }
    };
    let needed =
        |names: &[&str]| value(names)?.ok_or_else(|| Error::new(format!("it does not give {}", names[0]), FORMS));
    let lens = || {
        let intrinsics = [needed(&["fx"])?, needed(&["fy"])?, needed(&["cx", "ppx"])?, needed(&["cy", "ppy"])?];
        let distortion: Result<Vec<f64>> =
            COEFFICIENTS.iter().map(|&name| Ok(value(&[name])?.unwrap_or(0.0))).collect();
        Ok(Lens { intrinsics, distortion: coefficients(&distortion?), ..Lens::default() })
    };
    named.iter().any(|(name, _)| name == "fx").then(lens)
}

/// Pairs each run of numbers with as many of the names before it. A list of distortion coefficients
/// is in OpenCV's order.
fn named_values(source: &str) -> Vec<(String, Word)> {
    let words_of = |(line, content): (usize, &str)| {
        let words = table::words(&content.replace(['=', ':', '{', '}'], " "));
        words.into_iter().filter(|word| word != "-").map(move |word| (word, line))
    };
    let words: Vec<Word> = text::lines(source).flat_map(words_of).collect();
    let runs: Vec<&[Word]> = words.chunk_by(|a, b| table::looks_numeric(&a.0) == table::looks_numeric(&b.0)).collect();
    let plain = |(name, _): &Word| name.to_lowercase().trim_start_matches("camera.").replace('_', "");
    let mut named = Vec::new();
    for pair in runs.windows(2).filter(|pair| !table::looks_numeric(&pair[0][0].0)) {
        let names: Vec<String> = pair[0].iter().map(plain).collect();
        let numbers = pair[1].iter().cloned();
        if names.last().is_some_and(|name| name.contains("dist") || name.contains("coeff")) && numbers.len() >= 4 {
            named.extend(COEFFICIENTS.map(String::from).into_iter().zip(numbers));
        } else if let Some(first) = names.len().checked_sub(numbers.len()) {
            named.extend(names.into_iter().skip(first).zip(numbers));
        }
    }
    named
}
