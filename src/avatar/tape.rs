//! A taut tape round a part of a mesh.

use glam::{Vec2, Vec3A};

use crate::figure::Figure;

/// A section is not a closed ring if one edge of its hull is this share of the perimeter.
const LONGEST_SPAN: f32 = 0.3;

/// The convex hull of a section.
pub struct Tape {
    pub normal: Vec3A,
    /// Each corner, and whether the surface was measured there.
    pub corners: Vec<(Vec3A, bool)>,
}

impl Tape {
    /// The tape round some of a figure's triangles, in the plane through `centre`, if they make a ring there.
    pub fn around(figure: &Figure, faces: &[[u32; 3]], centre: Vec3A, normal: Vec3A) -> Option<Self> {
        let (u, v) = normal.any_orthonormal_pair();
        let flat = |place: Vec3A| Vec2::new((place - centre).dot(u), (place - centre).dot(v));
        let mut section: Vec<(Vec3A, bool)> = section(figure, faces, centre, normal).collect();
        section.sort_by(|a, b| flat(a.0).x.total_cmp(&flat(b.0).x).then(flat(a.0).y.total_cmp(&flat(b.0).y)));
        // Andrew's monotone chain: one side, and then the other.
        let side = |points: &mut dyn Iterator<Item = &(Vec3A, bool)>| {
            let mut side: Vec<(Vec3A, bool)> = Vec::new();
            for &point in points {
                while let [.., a, b] = side[..]
                    && (flat(b.0) - flat(a.0)).perp_dot(flat(point.0) - flat(a.0)) <= 0.0
                {
                    side.pop();
                }
                side.push(point);
            }
            side.pop();
            side
        };
        let tape = Self { normal, corners: [side(&mut section.iter()), side(&mut section.iter().rev())].concat() };
        let longest = LONGEST_SPAN * tape.length();
        (longest > 0.0 && tape.spans().all(|[a, b]| a.0.distance(b.0) < longest)).then_some(tape)
    }

    pub fn length(&self) -> f32 {
        self.spans().map(|[a, b]| a.0.distance(b.0)).sum()
    }

    /// The share of it that lies on measured surface.
    pub fn observed(&self) -> f32 {
        let seen = |[a, b]: [(Vec3A, bool); 2]| a.0.distance(b.0) * f32::from(a.1).midpoint(b.1.into());
        self.spans().map(seen).sum::<f32>() / self.length()
    }

    pub fn centre(&self) -> Vec3A {
        let moment = |[a, b]: [(Vec3A, bool); 2]| a.0.midpoint(b.0) * a.0.distance(b.0);
        self.spans().map(moment).sum::<Vec3A>() / self.length()
    }

    fn spans(&self) -> impl Iterator<Item = [(Vec3A, bool); 2]> {
        self.corners.iter().zip(self.corners.iter().cycle().skip(1)).map(|(&a, &b)| [a, b])
    }
}

/// Where the triangles' edges pass through a plane, and whether the surface was measured there.
pub fn section(
    figure: &Figure,
    faces: &[[u32; 3]],
    centre: Vec3A,
    normal: Vec3A,
) -> impl Iterator<Item = (Vec3A, bool)> {
    let edges = faces.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    edges.filter_map(move |ends| {
        let [a, b] = ends.map(|end| figure.mesh.vertices[end as usize]);
        let [from, to] = [a, b].map(|end| (end - centre).dot(normal));
        let share = ((from < 0.0) != (to < 0.0)).then(|| from / (from - to))?;
        Some((a.lerp(b, share), !figure.made_up[ends[usize::from(share > 0.5)] as usize]))
    })
}
