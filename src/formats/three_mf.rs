//! Writes 3MF: one solid in millimetres, with one texture or with vertex colours. No text of the user's goes into it.

use std::io::{self, BufWriter, Cursor, Write};

use zip::write::SimpleFileOptions;

use super::glb::as_png_or_jpeg;
use super::textures::Unwrapped;
use crate::geometry::Mesh;

const XML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const SCHEMAS: &str = "http://schemas.microsoft.com/3dmanufacturing";
const MODEL: &str = "/3D/3dmodel.model";

pub fn write(out: &mut dyn Write, mesh: &Mesh) -> io::Result<()> {
    let picture = mesh.extras.materials.first().and_then(|it| it.texture.as_ref()).filter(|_| mesh.is_textured());
    let texture = picture.map(as_png_or_jpeg).transpose()?;
    let texture = texture.map(|(bytes, kind)| (kind.replace("image/", "/3D/Textures/texture."), kind, bytes));
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, write: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
        archive.start_file(name.trim_start_matches('/'), SimpleFileOptions::default().compression_level(Some(2)))?;
        let mut part = BufWriter::new(&mut archive);
        write(&mut part).and_then(|()| part.flush())
    };
    add("[Content_Types].xml", &content_types)?;
    add("_rels/.rels", &|out| relationship(out, MODEL, "3dmodel"))?;
    add(MODEL, &|out| model(out, mesh, texture.as_ref().map(|(path, kind, _)| [path, *kind])))?;
    if let Some((path, _, bytes)) = &texture {
        add("3D/_rels/3dmodel.model.rels", &|out| relationship(out, path, "3dtexture"))?;
        add(path, &|out| out.write_all(bytes))?;
    }
    out.write_all(archive.finish()?.get_ref())
}

fn content_types(out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, r#"{XML}<Types xmlns="{PACKAGE}/content-types">"#)?;
    for (extension, kind) in [
        ("rels", "application/vnd.openxmlformats-package.relationships+xml"),
        ("model", "application/vnd.ms-package.3dmanufacturing-3dmodel+xml"),
        ("jpeg", "image/jpeg"),
        ("png", "image/png"),
    ] {
        writeln!(out, r#"<Default Extension="{extension}" ContentType="{kind}"/>"#)?;
    }
    writeln!(out, "</Types>")
}

fn relationship(out: &mut dyn Write, target: &str, kind: &str) -> io::Result<()> {
    writeln!(out, r#"{XML}<Relationships xmlns="{PACKAGE}/relationships">"#)?;
    writeln!(out, r#"<Relationship Id="rel0" Target="{target}" Type="{SCHEMAS}/2013/01/{kind}"/></Relationships>"#)
}

/// `texture` is the path and the media type of one.
fn model(out: &mut dyn Write, mesh: &Mesh, texture: Option<[&str; 2]>) -> io::Result<()> {
    let namespaces = format!(r#"xmlns="{SCHEMAS}/core/2015/02" xmlns:m="{SCHEMAS}/material/2015/02""#);
    writeln!(out, r#"{XML}<model unit="millimeter" {namespaces}><resources>"#)?;
    let Unwrapped { uvs, corners, .. } = Unwrapped::new(mesh);
    // For each corner, its entry in the group of properties.
    let mut entries = None;
    if let Some([path, kind]) = texture {
        writeln!(
            out,
            r#"<m:texture2d id="1" path="{path}" contenttype="{kind}"/><m:texture2dgroup id="2" texid="1">"#
        )?;
        uvs.iter().try_for_each(|uv| writeln!(out, r#"<m:tex2coord u="{}" v="{}"/>"#, uv.x, uv.y))?;
        writeln!(out, "</m:texture2dgroup>")?;
        entries = Some(&corners[..]);
    } else if let Some(colours) = &mesh.colours {
        writeln!(out, r#"<m:colorgroup id="2">"#)?;
        colours.iter().try_for_each(|[r, g, b]| writeln!(out, r##"<m:color color="#{r:02X}{g:02X}{b:02X}"/>"##))?;
        writeln!(out, "</m:colorgroup>")?;
        entries = Some(mesh.corner_vertices());
    }
    let default = entries.map_or("", |_| r#" pid="2" pindex="0""#);
    writeln!(out, r#"<object id="3" type="model"{default}><mesh><vertices>"#)?;
    for [x, y, z] in mesh.vertices().map(|vertex| vertex.map(|x| x as f32)) {
        writeln!(out, r#"<vertex x="{x}" y="{y}" z="{z}"/>"#)?;
    }
    writeln!(out, "</vertices><triangles>")?;
    for ([a, b, c], corners) in mesh.faces.iter().zip(mesh.triangle_corners()) {
        write!(out, r#"<triangle v1="{a}" v2="{b}" v3="{c}""#)?;
        if let Some([a, b, c]) = entries.map(|entries| corners.map(|corner| entries[corner])) {
            write!(out, r#" pid="2" p1="{a}" p2="{b}" p3="{c}""#)?;
        }
        writeln!(out, "/>")?;
    }
    writeln!(out, r#"</triangles></mesh></object></resources><build><item objectid="3"/></build></model>"#)
}
