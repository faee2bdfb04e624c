//! Text without a strict syntax as a tree: `fx = 525`, sections, or a header over a row.

use super::facts::Role;
use super::tree::Node;
use crate::formats::{table, text};

/// A word, and the line that it is on.
type Word = (String, usize);

/// Pairs each run of numbers with as many of the names before it, or as a list with the last of them.
pub fn parse(source: &str) -> Node {
    let words_of = |(line, content): (usize, &str)| {
        let words = table::words(&content.replace(['=', ':', '{', '}'], " "));
        words.into_iter().filter(|word| word != "-").map(move |word| (word, line))
    };
    let words: Vec<Word> = text::lines(source).flat_map(words_of).collect();
    let is_number = |word: &Word| table::looks_numeric(&word.0);
    let mut runs = words.chunk_by(|a, b| is_number(a) == is_number(b)).skip_while(|run| is_number(&run[0]));
    let (mut root, mut section) = (Node::default(), "");
    while let Some(names @ [.., (last, _)]) = runs.next() {
        let numbers = runs.next().unwrap_or_default();
        let is_list = numbers.len() > names.len()
            || numbers.len() >= 4
                && ["dist", "coeff", "intrinsic"].iter().any(|part| last.to_lowercase().contains(part));
        let (heading, keys) = names.split_at(names.len() - if is_list { 1 } else { numbers.len() });
        section = heading.iter().rev().find_map(|(word, _)| Role::word_in(word)).unwrap_or(section);
        let leaf =
            |key: &str, (text, line): &Word| Node::leaf(format!("{section} {key}").trim().into(), *line, text.clone());
        let models = heading.windows(2).filter(|pair| pair[0].0.to_lowercase().ends_with("model"));
        root.children.extend(models.map(|pair| leaf(&pair[0].0, &pair[1])));
        match is_list {
            true => root.children.push(leaf(last, &(text::joined(numbers.iter().map(|word| &word.0)), numbers[0].1))),
            false => root.children.extend(keys.iter().zip(numbers).map(|(key, number)| leaf(&key.0, number))),
        }
    }
    root
}
