//! What a topic's name says.

const DEPTH: [&str; 1] = ["depth"];
const COLOUR: [&str; 3] = ["color", "colour", "rgb"];
const NEITHER: [&str; 5] = ["ir", "infra", "infrared", "fisheye", "thermal"];
/// Words that make a depth image something else, wherever they stand.
const NOT_DISTANCES: [&str; 2] = ["confidence", "disparity"];
/// Further words that drivers name their streams with, but not their cameras.
const STREAM_WORDS: [&str; 11] =
    ["aligned", "to", "registered", "image", "raw", "rect", "sd", "hd", "qhd", "stereo", "info"];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Depth,
    Colour,
    Neither,
}

fn words(name: &str) -> Vec<String> {
    name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

fn role_of(word: &str) -> Option<Role> {
    let roles = [(&DEPTH[..], Role::Depth), (&COLOUR, Role::Colour), (&NEITHER, Role::Neither)];
    roles.into_iter().find(|(words, _)| words.contains(&word)).map(|named| named.1)
}

/// The start of a topic that names its camera: `/left/cam_1/` of `/left/cam_1/depth/image_raw`.
pub fn camera(topic: &str) -> &str {
    // The RealSense SDK numbers a device's sensors.
    let is_sensor = |word: &str| word == "sensor" && topic.starts_with("/device_");
    let is_usual = |word: &String| role_of(word).is_some() || STREAM_WORDS.contains(&word.as_str()) || is_sensor(word);
    let is_stream = |segment: &mut &str| !words(segment).is_empty() && words(segment).iter().all(is_usual);
    let mut segments: Vec<&str> = topic.split_inclusive('/').collect();
    // A transport's name follows that of the image.
    segments.pop_if(|last| last.starts_with("compressed") || *last == "data");
    segments.pop();
    while segments.pop_if(is_stream).is_some() {}
    &topic[..segments.concat().len()]
}

/// By the first word that tells, so that `rgb_to_depth` is colour. The camera's name counts only if nothing else does.
pub fn role(topic: &str) -> Option<Role> {
    if NOT_DISTANCES.iter().any(|word| has_word(topic, word)) {
        return Some(Role::Neither);
    }
    [&topic[camera(topic).len()..], topic].into_iter().flat_map(words).find_map(|word| role_of(&word))
}

pub fn has_word(topic: &str, word: &str) -> bool {
    words(&topic[camera(topic).len()..]).iter().any(|found| found == word)
}

/// Whether a topic is the one that a user gave, or lies under it.
pub fn is_under(topic: &str, given: &str) -> bool {
    format!("{}/", topic.trim_matches('/')).starts_with(&format!("{}/", given.trim_matches('/')))
}

pub fn shared_segments(a: &str, b: &str) -> usize {
    a.split('/').zip(b.split('/')).take_while(|(a, b)| a == b).count()
}
