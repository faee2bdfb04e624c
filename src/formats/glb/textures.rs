//! A material's texture as glTF wants it: one PNG or JPEG, with the opacity in its alpha.

use std::borrow::Cow;
use std::io;

use serde_json::json;

use super::document::Document;
use crate::formats::pictures::png::{self, Layout};
use crate::geometry::extras::{Material, Picture};

/// A texture, and an opacity map that is another picture.
type Maps<'a> = [Option<&'a Picture>; 2];
type Encoded<'a> = (Cow<'a, [u8]>, &'static str);

/// Gives the texture's index, if there is one. `added` are those so far, which materials may share.
pub fn add_texture<'a>(
    document: &mut Document,
    material: &'a Material,
    added: &mut Vec<Maps<'a>>,
) -> io::Result<Option<usize>> {
    let texture = material.texture.as_ref();
    let maps = [texture, material.opacity_map.as_ref().filter(|&map| Some(map) != texture)];
    let known = added.iter().position(|&other| other == maps);
    let (None, Some(first)) = (known, maps[0].or(maps[1])) else { return Ok(known) };
    added.push(maps);
    let (bytes, media_type) = if maps[1].is_none() { as_png_or_jpeg(first) } else { as_png(first, maps) }?;
    let image = json!({"bufferView": document.add_view(&bytes, None), "mimeType": media_type});
    // Linear filtering without mipmaps, which would mix neighbouring charts.
    document.json["samplers"] = json!([{"magFilter": 9729, "minFilter": 9729}]);
    let texture = json!({"source": document.push("images", image), "sampler": 0});
    Ok(Some(document.push("textures", texture)))
}

/// A picture's bytes and media type, converted if it is neither.
pub fn as_png_or_jpeg(picture: &Picture) -> io::Result<Encoded<'_>> {
    match picture.load()? {
        (bytes, [_, kind @ ("image/png" | "image/jpeg")]) => Ok((bytes, kind)),
        _ => as_png(picture, [None; 2]),
    }
}

/// The `first` of the maps gives the size.
fn as_png(first: &Picture, [texture, opacity]: Maps) -> io::Result<Encoded<'static>> {
    let decode = |picture: &Picture| picture.decode::<4>().map_err(io::Error::other);
    let (mut image, mut file) = (decode(first)?, Vec::new());
    let (width, height) = (image.width, image.height);
    if let Some(map) = opacity.map(decode).transpose()? {
        let channel = if map.pixels.iter().any(|pixel| pixel[3] < u8::MAX) { 3 } else { 1 };
        for (at, pixel) in image.pixels.iter_mut().enumerate() {
            let [red, green, blue, _] = if texture.is_some() { *pixel } else { [u8::MAX; 4] };
            let (x, y) = (at % width * map.width / width, at / width * map.height / height);
            *pixel = [red, green, blue, map.pixels[y * map.width + x][channel]];
        }
    }
    png::write(&mut file, image.pixels.as_flattened(), [width, height], Layout::Rgba8)
        .map(|()| (file.into(), "image/png"))
}
