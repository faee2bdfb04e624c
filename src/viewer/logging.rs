//! Shapes and colours as Rerun takes them.

use rerun::RecordingStream;

use crate::geometry::Mesh;

pub fn colours(colours: &[[u8; 3]]) -> impl Iterator<Item = rerun::Color> {
    colours.iter().map(|&[red, green, blue]| rerun::Color::from_rgb(red, green, blue))
}

/// Logs a mesh or a cloud, in its own colours or in one `tint`.
pub fn log_shape(
    stream: &RecordingStream,
    path: &str,
    mesh: &Mesh,
    tint: Option<[u8; 3]>,
) -> rerun::RecordingStreamResult<()> {
    let positions = mesh.vertices().map(|vertex| vertex.map(|x| x as f32));
    let own = mesh.colours.as_deref().filter(|_| tint.is_none());
    let [red, green, blue] = tint.unwrap_or([200; 3]);
    if mesh.faces.is_empty() {
        return stream
            .log(path, &rerun::Points3D::new(positions).with_colors(colours(own.unwrap_or(&[[red, green, blue]]))));
    }
    let shape = rerun::Mesh3D::new(positions).with_triangle_indices(mesh.faces.iter().copied());
    let shape = match own {
        // Without normals Rerun adds no light of its own to the light that the colours hold.
        Some(painted) => shape.with_vertex_colors(colours(painted)),
        None => shape
            .with_vertex_normals(mesh.normals().iter().map(glam::Vec3A::to_array))
            .with_albedo_factor(rerun::Rgba32::from_rgb(red, green, blue)),
    };
    stream.log(path, &shape)
}
