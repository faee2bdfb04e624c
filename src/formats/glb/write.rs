//! Writes one mesh, with its texture and its animation.

use std::io::{self, Write};

use glam::Vec3A;
use serde_json::{Value, json};

use crate::geometry::{Bounds, Mesh, Texture};

const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const VERTEX_DATA: Option<u32> = Some(34962);
const INDEX_DATA: Option<u32> = Some(34963);

/// The binary chunk, and the JSON that describes its parts.
#[derive(Default)]
struct Buffer {
    bytes: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
}

/// Writes a mesh that goes through `poses`, each a time in seconds and the vertices then.
pub fn write(
    out: &mut dyn Write,
    mesh: &Mesh,
    texture: Option<&Texture>,
    poses: &[(f64, Vec<Vec3A>)],
) -> io::Result<()> {
    // A vertex on a seam of the atlas is there once for each side.
    let sources: Vec<usize> = texture.map_or_else(
        || (0..mesh.vertices.len()).collect(),
        |texture| texture.corners.iter().map(|corner| corner.0 as usize).collect(),
    );
    let gather = |values: &[Vec3A]| sources.iter().map(|&vertex| values[vertex]).collect::<Vec<_>>();
    let mut buffer = Buffer::default();
    let mut primitive =
        json!({"attributes": {"POSITION": buffer.vectors(&gather(&mesh.vertices))}, "material": 0, "mode": 0});
    let mut root = json!({
        "asset": {"version": "2.0", "generator": "warpfuse"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "name": "scan", "translation": mesh.origin.to_array()}],
        "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0}}],
    });
    if !mesh.faces.is_empty() {
        let indices = texture.map_or(&mesh.faces[..], |texture| texture.faces).as_flattened();
        primitive["indices"] =
            buffer.accessor(indices.iter().map(|index| index.to_le_bytes()), UNSIGNED_INT, 1, INDEX_DATA).into();
        primitive["mode"] = 4.into();
        let normals: Vec<Vec3A> = mesh.normals().iter().map(|normal| normal.normalize_or(Vec3A::Y)).collect();
        primitive["attributes"]["NORMAL"] = buffer.vectors(&gather(&normals)).into();
    }
    if let Some(texture) = texture {
        primitive["attributes"]["TEXCOORD_0"] =
            buffer.floats(texture.corners.iter().flat_map(|corner| corner.1.to_array()), 2, VERTEX_DATA).into();
        root["images"] =
            json!([{"bufferView": buffer.view(texture.jpeg.iter().copied(), None), "mimeType": "image/jpeg"}]);
        // Linear filtering without mipmaps, which would mix neighbouring charts.
        root["samplers"] = json!([{"magFilter": 9729, "minFilter": 9729}]);
        root["textures"] = json!([{"source": 0, "sampler": 0}]);
        root["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"] = json!({"index": 0});
    } else if let Some(colours) = &mesh.colours {
        let linear = colours.iter().flatten().map(|&level| super::to_linear(f32::from(level) / 255.0).min(1.0));
        primitive["attributes"]["COLOR_0"] = buffer.floats(linear, 3, VERTEX_DATA).into();
    }
    if poses.len() > 1 {
        let offsets =
            |posed: &[Vec3A]| sources.iter().map(|&vertex| posed[vertex] - mesh.vertices[vertex]).collect::<Vec<_>>();
        primitive["targets"] =
            poses.iter().map(|(_, posed)| json!({"POSITION": buffer.vectors(&offsets(posed))})).collect();
        root["animations"] = json!([buffer.animation(poses.iter().map(|pose| pose.0))]);
    }
    root["meshes"] = json!([{"primitives": [primitive]}]);
    buffer.write(out, root)
}

impl Buffer {
    fn view(&mut self, bytes: impl Iterator<Item = u8>, target: Option<u32>) -> usize {
        let start = self.bytes.len();
        self.bytes.extend(bytes);
        let mut view = json!({"buffer": 0, "byteOffset": start, "byteLength": self.bytes.len() - start});
        if let Some(target) = target {
            view["target"] = target.into();
        }
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        self.views.push(view);
        self.views.len() - 1
    }

    fn accessor(
        &mut self,
        numbers: impl Iterator<Item = [u8; 4]>,
        kind: u32,
        width: usize,
        target: Option<u32>,
    ) -> usize {
        let start = self.bytes.len();
        let view = self.view(numbers.flatten(), target);
        let shape = if width == 1 { "SCALAR".into() } else { format!("VEC{width}") };
        let count = (self.bytes.len() - start) / 4 / width;
        self.accessors.push(json!({"bufferView": view, "componentType": kind, "type": shape, "count": count}));
        self.accessors.len() - 1
    }

    fn floats(&mut self, numbers: impl Iterator<Item = f32>, width: usize, target: Option<u32>) -> usize {
        self.accessor(numbers.map(f32::to_le_bytes), FLOAT, width, target)
    }

    fn vectors(&mut self, vectors: &[Vec3A]) -> usize {
        let index = self.floats(vectors.iter().flat_map(Vec3A::to_array), 3, VERTEX_DATA);
        let bounds = Bounds::around(vectors.iter().copied());
        self.limit(index, &bounds.min.to_array(), &bounds.max.to_array())
    }

    fn limit(&mut self, accessor: usize, min: &[f32], max: &[f32]) -> usize {
        self.accessors[accessor]["min"] = min.into();
        self.accessors[accessor]["max"] = max.into();
        accessor
    }

    /// Blends from each morph target to the next.
    fn animation(&mut self, times: impl Iterator<Item = f64>) -> Value {
        let (mut keys, mut start) = (Vec::<f32>::new(), None);
        for time in times {
            // glTF wants times that rise, whatever the camera's clock did.
            keys.push(((time - *start.get_or_insert(time)) as f32).max(keys.last().map_or(0.0, |last| last + 0.001)));
        }
        let count = keys.len();
        let input = self.floats(keys.iter().copied(), 1, None);
        let input = self.limit(input, &keys[..1], &keys[count - 1..]);
        let output = self.floats((0..count * count).map(|at| f32::from(at / count == at % count)), 1, None);
        json!({
            "name": "scan",
            "samplers": [{"input": input, "output": output}],
            "channels": [{"sampler": 0, "target": {"node": 0, "path": "weights"}}],
        })
    }

    fn write(self, out: &mut dyn Write, mut root: Value) -> io::Result<()> {
        root["buffers"] = json!([{"byteLength": self.bytes.len()}]);
        root["bufferViews"] = self.views.into();
        root["accessors"] = self.accessors.into();
        let mut text = serde_json::to_vec(&root)?;
        text.resize(text.len().next_multiple_of(4), b' ');
        let length = |bytes: usize| {
            u32::try_from(bytes).map(u32::to_le_bytes).map_err(|_| io::Error::other("a GLB holds at most 4 GB"))
        };
        let header = [*b"glTF", length(2)?, length(28 + text.len() + self.bytes.len())?, length(text.len())?, *b"JSON"];
        [header.as_flattened(), &text, &length(self.bytes.len())?, b"BIN\0", &self.bytes]
            .iter()
            .try_for_each(|part| out.write_all(part))
    }
}
