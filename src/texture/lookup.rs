//! The colour that a mesh from a file has at any point of its surface.

use glam::{Mat3A, Vec2, Vec3A};

use crate::error::Result;
use crate::geometry::triangles::TriangleIndex;
use crate::geometry::{Image, Mesh, from_rgb};

/// A mesh with its textures decoded.
pub struct SurfaceColours<'a> {
    mesh: &'a Mesh,
    index: TriangleIndex,
    corners: Vec<[usize; 3]>,
    /// Each material's.
    textures: Vec<Option<Image<[u8; 3]>>>,
}

impl<'a> SurfaceColours<'a> {
    /// The mesh must have faces.
    pub fn new(mesh: &'a Mesh) -> Result<Self> {
        let pictures = mesh.extras.materials.iter().map(|it| it.texture.as_ref().filter(|_| mesh.is_textured()));
        let textures = pictures.map(|picture| picture.map(|it| it.decode()).transpose()).collect::<Result<_>>()?;
        Ok(Self { mesh, index: TriangleIndex::new(mesh), corners: mesh.triangle_corners().collect(), textures })
    }

    /// At the nearest point: its texture's colour, or else its vertices', or else its material's.
    pub fn near(&self, place: Vec3A) -> Vec3A {
        let Some(point) = self.index.nearest(place) else { return Vec3A::ZERO };
        let (extras, corners) = (&self.mesh.extras, self.corners[point.face]);
        let blend = |[a, b, c]: [Vec3A; 3]| Mat3A::from_cols(a, b, c) * point.shares;
        if let Some(image) = self.texture(corners) {
            let uv = blend(corners.map(|corner| extras.uvs[corner].extend(0.0).into())).truncate();
            // A texture repeats, but its far edge is not its near one.
            let uv = Vec2::select(uv.cmpgt(Vec2::splat(-1e-4)) & uv.cmplt(Vec2::splat(1.0001)), uv, uv.fract_gl());
            let size = size(image);
            let at = (Vec2::new(uv.x, 1.0 - uv.y) * size - 0.5).clamp(Vec2::ZERO, size - 1.0);
            image.interpolate(at, from_rgb).unwrap_or_default()
        } else if let Some(colours) = &self.mesh.colours {
            blend(self.mesh.faces[point.face].map(|vertex| from_rgb(colours[vertex as usize])))
        } else {
            255.0
                * extras
                    .materials
                    .get(extras.material_at(corners[0]))
                    .map_or(Vec3A::ONE, |it| Vec3A::from_slice(&it.colour))
        }
    }

    /// The usual distance between its texels or, if those are coarser, half that between its vertices.
    pub fn resolution(&self) -> f32 {
        let texels = |&corners: &[usize; 3]| {
            let size = size(self.texture(corners)?);
            let [a, b, c] = corners.map(|corner| self.mesh.extras.uvs[corner] * size);
            Some(f64::from((b - a).perp_dot(c - a).abs()) / 2.0)
        };
        let count = self.corners.iter().filter_map(texels).sum::<f64>() as f32;
        (self.mesh.area() / count.max(2.0 * self.corners.len() as f32)).sqrt()
    }

    fn texture(&self, corners: [usize; 3]) -> Option<&Image<[u8; 3]>> {
        self.textures.get(self.mesh.extras.material_at(corners[0]))?.as_ref()
    }
}

fn size(image: &Image<[u8; 3]>) -> Vec2 {
    Vec2::new(image.width as f32, image.height as f32)
}
