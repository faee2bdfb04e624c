//! The one place where a calibration's values are read.

use std::cell::RefCell;

use super::facts::{Fact, Role};
use super::tree::Node;
use crate::error::{Error, Result};
use crate::recordings::lens::{FISHEYE_MODELS, Lens, Window};

const FORMS: &str = "Write fx fy cx cy, or the 3x3 or 4x4 camera matrix";

/// The names of two numbers that belong together, and of a list of both.
type Pair = [&'static [&'static str]; 3];
const FOCAL: Pair = [&["fx", "flx", "fu", "focallengthx"], &["fy", "fly", "fv", "focallengthy"], &["focallength"]];
const CENTRE: Pair =
    [&["cx", "ppx", "cu", "u0", "principalpointx"], &["cy", "ppy", "cv", "v0", "principalpointy"], &["principalpoint"]];
const SIZE: Pair = [&["width", "w"], &["height", "h"], &["resolution", "size"]];
const BINNING: Pair = [&["binningx"], &["binningy"], &[]];
const MATRIX: &[&str] = &["matrix", "intrinsicmatrix", "intrinsicsmatrix", "k", "mtx", "intrinsics", "intrinsic"];
const COEFFICIENTS: [&str; 8] = ["k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"];
const SCALE: &[&str] = &["scale", "units", "unit", "factor", "mapfactor", "scalefactor", "unitscalefactor"];
/// Models of projection that are not a pinhole's, whatever the distortion.
const OTHER_PROJECTIONS: [&str; 4] = ["omni", "eucm", "ds", "mei"];
/// How the names start of values that would change the points, and so must not be passed over.
const WEIGHTY: [&str; 8] = ["dist", "coef", "radial", "tangential", "scal", "unit", "shift", "offset"];

/// The facts about one camera.
struct Camera<'a> {
    own: &'a Fact<'a>,
    /// Nearest first.
    facts: Vec<&'a Fact<'a>>,
    used: RefCell<Vec<&'a Fact<'a>>>,
}

/// The depth camera among the facts, if they describe any camera.
pub fn lens(facts: &[Fact]) -> Option<Result<Lens>> {
    let is_camera = |fact: &&Fact| {
        let is_matrix = MATRIX.contains(&fact.name.as_str()) && fact.node.numbers().map_or(true, |all| all.len() > 1);
        is_matrix || FOCAL[0].contains(&fact.name.as_str()) || FOCAL[2].contains(&fact.name.as_str())
    };
    let mut cameras: Vec<&Fact> = facts.iter().filter(is_camera).collect();
    cameras.sort_by_key(|&fact| (fact.role, &fact.place));
    cameras.dedup_by_key(|fact| (fact.role, &fact.place));
    let (first, others) = cameras.split_first()?;
    let read = |own: &Fact| Camera::new(own, facts, others.is_empty()).lens();
    Some(read(first).and_then(|lens| {
        // A trajectory repeats its camera for each frame, so a few tell.
        let differs = |other: &&&Fact| !read(other).is_ok_and(|other| other.intrinsics == lens.intrinsics);
        match others.iter().take(8).find(differs) {
            Some(other) if other.role == first.role => {
                let cause = format!("it has several cameras, such as {} and {}", first.place, other.place);
                Err(Error::new(cause, "Keep only the depth camera's values, or call that one `depth`"))
            }
            other => Ok(Lens { role: first.role, colour: other.and_then(|it| read(it).ok()).map(Box::new), ..lens }),
        }
    }))
}

/// A matrix's zeros tell whether it is written by rows or by columns.
pub fn from_numbers(numbers: &[f64]) -> Result<Lens> {
    match *numbers {
        [fx, fy, cx, cy] => Ok(Lens::new([fx, fy, cx, cy])),
        [fx, skew, cx, 0.0, fy, cy, 0.0, 0.0, 1.0] | [fx, 0.0, 0.0, skew, fy, 0.0, cx, cy, 1.0]
            if skew.abs() < 0.01 * fx =>
        {
            Ok(Lens::new([fx, fy, cx, cy]))
        }
        [fx, 0.0, cx, _, 0.0, fy, cy, _, 0.0, 0.0, _, _]
        | [fx, 0.0, cx, _, 0.0, fy, cy, _, 0.0, 0.0, _, _, _, _, _, _]
        | [fx, 0.0, 0.0, 0.0, 0.0, fy, 0.0, 0.0, cx, cy, _, _, _, _, _, _] => Ok(Lens::new([fx, fy, cx, cy])),
        [fx, fy, cx, cy, ref rest @ ..]
            if matches!(rest.len(), 4 | 5) && fy > 1.0 && rest.iter().all(|k| k.abs() < 10.0) =>
        {
            Lens::new([fx, fy, cx, cy]).distorted("", rest)
        }
        _ => Err(Error::new(format!("its {} numbers are not a camera's", numbers.len()), FORMS)),
    }
}

pub fn is_scale(fact: &Fact) -> bool {
    fact.role == Role::Depth && SCALE.contains(&fact.name.as_str())
        || ["metersperunit", "metresperunit"].contains(&fact.name.as_str())
}

/// RealSense's tools give the same name to the metres in a unit.
pub fn units_per_metre(node: &Node) -> Option<f64> {
    let text = node.text.to_lowercase();
    let named = [("mm", 1000.0), ("millim", 1000.0), ("met", 1.0)].into_iter().find(|unit| text.starts_with(unit.0));
    let number = || node.numbers().ok()?.first().map(|scale| scale.max(scale.recip()));
    named.map(|unit| unit.1).or((text == "m").then_some(1.0)).or_else(number).filter(|it| (1.0..=1e6).contains(it))
}

impl<'a> Camera<'a> {
    fn new(own: &'a Fact, all: &'a [Fact], is_alone: bool) -> Self {
        let is_about = |fact: &&Fact| {
            let is_size = SIZE.iter().any(|names| names.contains(&fact.name.as_str()));
            let is_in_reach = own.place.starts_with(&fact.place) || is_alone && !is_size;
            // Depth that is aligned to the colour has the colour's camera, and still its own scale.
            let role = own.role.or(Role::Depth);
            is_scale(fact) || is_in_reach && [role, Role::Unstated].contains(&fact.role)
        };
        let mut facts: Vec<&Fact> = all.iter().filter(is_about).collect();
        facts.sort_by_key(|fact| (fact.place != own.place, fact.role != own.role, std::cmp::Reverse(fact.place.len())));
        Self { own, facts, used: RefCell::default() }
    }

    fn find(&self, is_wanted: impl Fn(&Fact) -> bool) -> Result<Option<&'a Fact<'a>>> {
        let Some(first) = self.facts.iter().copied().find(|fact| is_wanted(fact)) else { return Ok(None) };
        let is_same = |fact: &&Fact| (&fact.place, fact.role, &fact.name) == (&first.place, first.role, &first.name);
        if let Some(again) = self.facts.iter().copied().filter(is_same).nth(1) {
            let cause = format!("line {} gives {} again", again.node.line, again.node.key);
            return Err(Error::new(cause, "Keep only the depth camera's values"));
        }
        self.used.borrow_mut().push(first);
        Ok(Some(first))
    }

    fn numbers(&self, names: &[&str]) -> Result<Vec<f64>> {
        self.find(|fact| names.contains(&fact.name.as_str()))?.map_or(Ok(Vec::new()), |fact| fact.node.numbers())
    }

    fn pair(&self, [first, second, both]: Pair) -> Result<[Option<f64>; 2]> {
        let apart = [self.numbers(first)?.first().copied(), self.numbers(second)?.first().copied()];
        let both = if apart == [None; 2] { self.numbers(both).unwrap_or_default() } else { Vec::new() };
        Ok(if let [a, b] = both[..] { [Some(a), Some(b)] } else { apart })
    }

    fn pixels(&self, names: Pair) -> Result<Option<[usize; 2]>> {
        let [a, b] = self.pair(names)?;
        Ok(a.zip(b).map(|(a, b)| [a as usize, b as usize]).filter(|pair| !pair.contains(&0)))
    }

    fn lens(&self) -> Result<Lens> {
        let model = self.model()?;
        let matrix = self.find(|fact| MATRIX.contains(&fact.name.as_str()) && fact.place == self.own.place)?;
        let mut lens = match matrix.map(|fact| fact.node.numbers()).transpose()? {
            Some(matrix) if matrix.len() > 1 => from_numbers(&matrix)?,
            _ => {
                let ([fx, fy], [cx, cy]) = (self.pair(FOCAL)?, self.pair(CENTRE)?);
                let needed = |value: Option<f64>, name| {
                    value.ok_or_else(|| Error::new(format!("it does not give {name}"), FORMS))
                };
                Lens::new([needed(fx, "fx")?, needed(fy, "fy")?, needed(cx, "cx")?, needed(cy, "cy")?])
            }
        };
        lens.size = self.pixels(SIZE)?;
        lens.window = Window { binning: self.pixels(BINNING)?.unwrap_or_default(), ..Window::default() };
        let scale = self.find(|fact| is_scale(fact) && units_per_metre(fact.node).is_some())?;
        lens.units_per_metre = scale.and_then(|fact| units_per_metre(fact.node));
        let coefficients = self.coefficients(&model)?;
        if !coefficients.is_empty() {
            lens = lens.distorted(&model, &coefficients)?;
        }
        self.unused().map_or(Ok(lens), |fact| {
            let cause = format!(
                "`{}` on line {} would change the points, and is not understood",
                fact.node.key, fact.node.line
            );
            Err(Error::new(cause, "Remove it, or give --intrinsics FX,FY,CX,CY to go without this file"))
        })
    }

    /// The name of the lens model, or none. A mere `model` may as well be the product's name.
    fn model(&self) -> Result<String> {
        let named = |names: &[&str]| {
            let found = self.facts.iter().find(|fact| names.contains(&fact.name.as_str()));
            found.map(|fact| fact.node.text.to_lowercase())
        };
        let general = named(&["model", "type", "modeltype", "lensmodel"]).unwrap_or_default();
        if OTHER_PROJECTIONS.contains(&general.as_str()) {
            return Err(Error::new(format!("the camera model `{general}` is not supported"), "Use rectified images"));
        }
        let fisheye = FISHEYE_MODELS.iter().any(|part| general.contains(part)).then_some(general);
        Ok(fisheye.or_else(|| named(&["distortionmodel", "distortiontype"])).unwrap_or_default())
    }

    fn coefficients(&self, model: &str) -> Result<Vec<f64>> {
        let is_list = |Fact { name, node, .. }: &Fact| {
            let is_named = name.starts_with("dist") || name.starts_with("coef") || ["d", "kc"].contains(&name.as_str());
            let is_word = node.children.is_empty() && node.numbers().map_or(true, |numbers| numbers.len() < 2);
            is_named && !is_word && !name.starts_with("distance")
        };
        if let Some(list) = self.find(is_list)? {
            return list.node.numbers();
        }
        let is_fisheye = FISHEYE_MODELS.iter().any(|part| model.contains(part));
        let names = COEFFICIENTS.iter().filter(|name| !is_fisheye || name.starts_with('k'));
        let given = names.map(|name| Ok(self.numbers(&[name])?.first().copied())).collect::<Result<Vec<_>>>()?;
        Ok(if given.iter().any(Option::is_some) {
            given.iter().map(|k| k.unwrap_or(0.0)).collect()
        } else {
            Vec::new()
        })
    }

    fn unused(&self) -> Option<&Fact<'a>> {
        self.facts.iter().copied().find(|&fact| {
            let is_weighty = WEIGHTY.iter().any(|start| fact.name.starts_with(start))
                || fact.name.contains("distort")
                || COEFFICIENTS.contains(&&*fact.name);
            let is_set = fact.node.numbers().is_ok_and(|numbers| numbers.iter().any(|&number| number != 0.0));
            let is_other = ["distance", "model", "type"].iter().any(|part| fact.name.contains(part));
            is_weighty && is_set && !is_other && !self.used.borrow().iter().any(|&used| std::ptr::eq(used, fact))
        })
    }
}
