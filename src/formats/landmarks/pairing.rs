//! Which landmark of one list goes with which of another.

use std::collections::HashMap;

use super::point::Point;
use crate::error::{Error, Result};

/// The partner among `theirs` of each of `ours`: by name where the lists share names, and otherwise by order.
pub fn partners(ours: &[Point], theirs: &[Point]) -> Result<Vec<Option<usize>>> {
    let numbers = serial_numbers(ours).zip(serial_numbers(theirs));
    let [from, to]: [Vec<String>; 2] = match &numbers {
        Some((from, to)) => [from, to].map(|numbers| numbers.iter().map(usize::to_string).collect()),
        None => [ours, theirs].map(|list| list.iter().map(|it| it.label.to_lowercase().replace('_', " ")).collect()),
    };
    let places: HashMap<&String, usize> = to.iter().zip(0..).filter(|(name, _)| !name.is_empty()).collect();
    let partners: Vec<Option<usize>> = from.iter().map(|name| places.get(name).copied()).collect();
    let mut found: Vec<usize> = partners.iter().flatten().copied().collect();
    let shared = found.len();
    found.sort_unstable();
    found.dedup();

    let counts_up =
        |numbers: &[usize]| [0, 1].iter().any(|&first| numbers.iter().copied().eq(first..first + numbers.len()));
    let is_by_order = from == to || numbers.as_ref().map_or(shared == 0, |(from, to)| counts_up(from) && counts_up(to));
    // A tool numbers points as they are placed, so a number that one list lacks does not say which was left out.
    let needed = if numbers.is_some() { from.len().max(to.len()) } else { from.len().min(to.len()) };
    if is_by_order && from.len() == to.len() {
        Ok((0..from.len()).map(Some).collect())
    } else if is_by_order {
        let cause = format!("it has {} points, and the source's file has {}", to.len(), from.len());
        Err(Error::new(cause, "Place the same landmarks on both shapes"))
    } else if shared == needed && found.len() == shared && places.len() == to.len() {
        Ok(partners)
    } else {
        let odd = ours.iter().zip(&partners).find(|(_, partner)| partner.is_none());
        let odd = odd.map(|(point, _)| format!(", which has `{}`", point.label)).unwrap_or_default();
        let cause = format!("its names do not pair off with those of the source's file{odd}");
        Err(Error::new(cause, "Give each landmark one name in both files, or remove the names to pair them by order"))
    }
}

/// The numbers, if all names are one stem and a number, as 3D Slicer and MeshLab make them.
fn serial_numbers(points: &[Point]) -> Option<Vec<usize>> {
    let stem = points.first()?.label.trim_end_matches(|c: char| c.is_ascii_digit());
    points.iter().map(|point| point.label.strip_prefix(stem)?.parse().ok()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_decide_unless_they_say_nothing() {
        let list = |names: &str| -> Vec<Point> {
            names.split(',').map(|name| Point { label: name.into(), ..Point::default() }).collect()
        };
        for (ours, theirs, expected) in [
            ("nose,left ear,chin", "Chin,Nose,Left_ear", Some("120")),
            ("nose,ear,chin", "chin,nose", Some("1-0")),
            ("A-1,A-2,A-3", "B-2,B-1,B-3", Some("102")),
            ("0,1,2", "F-1,F-2,F-3", Some("012")),
            ("nose,ear,chin", ",,", Some("012")),
            ("nose,left,right", "nose,R,L", None),
            ("nose,ear,ear", "ear,ear,nose", None),
            ("F-1,F-2,F-3", "F-1,F-2", None),
            ("F-1,F-2,F-3", "F-2,F-3,F-4", None),
        ] {
            let digit = |partner: Option<usize>| partner.map_or("-".into(), |at| at.to_string());
            let found =
                partners(&list(ours), &list(theirs)).ok().map(|all| all.into_iter().map(digit).collect::<String>());
            assert_eq!(found.as_deref(), expected, "{ours} and {theirs}");
        }
    }
}
