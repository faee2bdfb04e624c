//! The values of a tree under plain names, each with the camera that it is about.

use super::tree::Node;

/// Words in a key that do not say what its value is.
const FILLERS: [&str; 6] = ["camera", "cam", "image", "img", "png", "sensor"];
/// Groups with these names hold more of the same camera's values.
const SAME_CAMERA: [&str; 10] =
    ["", "intrinsic", "intrinsics", "matrix", "distortion", "resolution", "size", "parameters", "params", "lens"];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Depth,
    #[default]
    Unstated,
    Colour,
}

impl Role {
    const WORDS: [(&str, Self); 6] = [
        ("depth", Self::Depth),
        ("ir", Self::Depth),
        ("infrared", Self::Depth),
        ("color", Self::Colour),
        ("colour", Self::Colour),
        ("rgb", Self::Colour),
    ];

    fn entry_for(name: &str) -> Option<(&'static str, Self)> {
        words(name).iter().find_map(|word| Self::WORDS.into_iter().find(|(known, _)| known == word))
    }

    /// The first word of a name that says which camera is meant.
    pub fn word_in(name: &str) -> Option<&'static str> {
        Self::entry_for(name).map(|entry| entry.0)
    }

    pub fn or(self, other: Self) -> Self {
        if self == Self::Unstated { other } else { self }
    }

    pub fn of(name: &str) -> Self {
        Self::entry_for(name).map_or(Self::Unstated, |entry| entry.1)
    }
}

pub struct Fact<'a> {
    /// The keys of the groups around it, each after a slash.
    pub place: String,
    pub role: Role,
    /// Its key in lower case, without separators, fillers and the role: `depth_camera_matrix` is `matrix`.
    pub name: String,
    pub node: &'a Node,
}

pub fn gather(root: &Node) -> Vec<Fact<'_>> {
    let mut facts = Vec::new();
    add(root, "/", Role::Unstated, &mut facts);
    facts
}

fn add<'a>(group: &'a Node, place: &str, outer: Role, facts: &mut Vec<Fact<'a>>) {
    // Kalibr numbers its cameras, and tells them apart by their topics.
    let topic = group.children.iter().find(|child| child.key == "rostopic");
    let outer = topic.map_or(outer, |topic| Role::of(&topic.text));
    for (at, node) in group.children.iter().enumerate() {
        let role = Role::of(&node.key).or(outer);
        let is_telling = |word: &String| !FILLERS.contains(&word.as_str()) && Role::word_in(word).is_none();
        let name: String = words(&node.key).into_iter().filter(is_telling).collect();
        match &node.key {
            _ if !node.is_group() => facts.push(Fact { place: place.into(), role, name, node }),
            key if key.is_empty() => add(node, &format!("{place}{at}/"), role, facts),
            _ if SAME_CAMERA.contains(&name.as_str()) => add(node, place, role, facts),
            key => add(node, &format!("{place}{key:.40}/"), role, facts),
        }
    }
}

/// The words of `camelCase`, `snake_case` or `dotted.names`, in lower case.
fn words(key: &str) -> Vec<String> {
    let (mut spaced, mut follows_lower) = (String::new(), false);
    for letter in key.chars() {
        spaced.extend((follows_lower && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        follows_lower = letter.is_lowercase();
    }
    // The NYU toolbox's `fx_d` stands beside `fx_rgb`.
    let spaced =
        spaced.strip_suffix("_d").filter(|rest| rest.len() == 2).map_or(spaced.clone(), |rest| format!("{rest} depth"));
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
}
