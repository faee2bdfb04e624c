//! Fitting a template from the command line: landmark files, further outputs and batches.

use glam::{DAffine3, DQuat, DVec3};
use serde_json::json;
use warpfuse::Mesh;

use super::animal::animal;
use super::fitting::spread;
use super::{error, mesh, moved};
use crate::measure::{at_most, vertices};
use crate::support::Desk;

/// A template and a target that is twice its size and upside down, with six landmarks on each.
fn scene() -> (Desk, Mesh, [Vec<DVec3>; 2]) {
    let motion = DAffine3::from_scale_rotation_translation(DVec3::splat(2.0), DQuat::from_rotation_x(3.0), DVec3::ONE);
    let (desk, source, truth) = (Desk::new(), animal([0.0; 6]), moved(&animal([10.0; 6]), motion));
    source.write(desk.path("a.ply")).and(truth.write(desk.path("b.ply"))).unwrap();
    let marks = [&source, &truth].map(vertices).map(|points| spread(&source, 6).iter().map(|&at| points[at]).collect());
    (desk, truth, marks)
}

fn lines(points: &[DVec3], line: impl Fn(usize, [f64; 3]) -> String) -> String {
    (1..).zip(points).map(|(number, point)| line(number, point.to_array()) + "\n").collect()
}

fn picked(points: &[DVec3], skipped: usize) -> String {
    let point = |n, [x, y, z]: [f64; 3]| {
        format!(r#" <point z="{z}" name="p{n}" x="{x}" active="{}" y="{y}"/>"#, u8::from(n != skipped))
    };
    format!("<!DOCTYPE PickedPoints>\n<PickedPoints>\n <DocumentData/>\n{}</PickedPoints>\n", lines(points, point))
}

fn fcsv(points: &[DVec3], system: &str) -> String {
    let rows = lines(points, |n, [x, y, z]| {
        format!("vtkMRMLMarkupsFiducialNode_{n},{x},{y},{z},0,0,0,1,1,1,0,\"F #{n}, left\",,")
    });
    format!("# Markups fiducial file version = 4.10\n# CoordinateSystem = {system}\n# columns = id,x,y,z\n{rows}")
}

fn markups(points: &[DVec3], system: &str) -> String {
    let points: Vec<_> =
        points.iter().map(|point| json!({"position": point.to_array(), "positionStatus": "defined"})).collect();
    json!({"markups": [{"type": "Fiducial", "coordinateSystem": system, "controlPoints": points}]}).to_string()
}

fn plain(points: &[DVec3]) -> String {
    lines(points, |_, [x, y, z]| format!("{x} {y} {z}"))
}

fn table(desk: &Desk, name: &str) -> Vec<Vec<f64>> {
    desk.text(name)
        .lines()
        .skip(1)
        .map(|line| line.split(',').skip(1).take(3).map(|cell| cell.parse().unwrap()).collect())
        .collect()
}

#[test]
fn every_landmark_format_gives_the_same_places() {
    let (desk, truth, [from, to]) = scene();
    let ras: Vec<DVec3> = from.iter().map(|&point| point * DVec3::new(-1.0, -1.0, 1.0)).collect();
    let files = [
        ("picked.pp", picked(&from, 0)),
        ("lps.fcsv", fcsv(&from, "LPS")),
        ("ras.fcsv", fcsv(&ras, "0").replace('\n', "\r\n")),
        ("mesh-in-ras.fcsv", fcsv(&from, "RAS")),
        ("lps.mrk.json", markups(&from, "LPS")),
        ("ras.mrk.json", markups(&ras, "RAS")),
        ("named.txt", lines(&from, |n, [x, y, z]| format!("tip {n}\t{x}\t{y}\t{z}"))),
        ("numbered.txt", lines(&from, |n, [x, y, z]| format!("{n} {x} {y} {z}"))),
        (
            "sheet.csv",
            format!(
                "\u{FEFF}name;Z;Y;X\n{}",
                lines(&from, |n, [x, y, z]| format!("p{n};{z};{y};{x}")).replace('.', ",")
            ),
        ),
        ("slicer.csv", format!("label,r,a,s\n{}", lines(&ras, |n, [x, y, z]| format!("F-{n},{x},{y},{z}")))),
    ];
    files.iter().for_each(|(name, text)| desk.write(name, text));
    desk.write("to.txt", plain(&to));
    let carry: String = files.iter().map(|(name, _)| format!(" --carry {name} {name}.csv")).collect();
    desk.run(&format!(
        "register a.ply b.ply --out out.ply --source-landmarks picked.pp --target-landmarks to.txt{carry}"
    ))
    .succeeds()
    .says(&["Used 6 of 6", "mesh-in-ras.fcsv: its shape is taken to be in RAS"]);
    at_most("error", error(&Mesh::read(desk.path("out.ply")).unwrap(), &truth), 15.0);
    for (name, _) in files {
        let found = table(&desk, &format!("{name}.csv"));
        assert_eq!(found.len(), 6);
        found.iter().zip(&to).for_each(|(row, to)| at_most(name, DVec3::from_slice(row).distance(*to), 0.002));
    }
}

#[test]
fn a_skipped_landmark_keeps_its_row_when_it_is_carried() {
    let (desk, _, [from, _]) = scene();
    desk.write("a.pp", picked(&from, 2));
    desk.run("register a.ply a.ply --out out.ply --carry a.pp carried.csv").succeeds();
    let rows = table(&desk, "carried.csv");
    assert!(rows.len() == 6 && rows[1][0].is_nan());
    at_most("the last", DVec3::from_slice(&rows[5]).distance(from[5]), 0.001);
}

#[test]
fn landmarks_pair_by_name_and_keep_their_names_as_text() {
    const NAMES: [&str; 6] = ["tooth #1", "=1+1", "ear, \"left\"", "two\nlines", "#5", "-x"];
    let (desk, truth, [from, to]) = scene();
    let row = |name: &str, at: DVec3| format!("\"{}\",{},{},{}\n", name.replace('"', "\"\""), at.x, at.y, at.z);
    let rows = |points: &[DVec3], order: [usize; 6]| order.map(|at| row(NAMES[at], points[at])).concat();
    desk.write("a.csv", rows(&from, [0, 1, 2, 3, 4, 5]));
    desk.write("b.csv", format!("name,x,y,z\n{}", rows(&to, [3, 5, 0, 4, 2, 1])));
    // The second run reads what the first one wrote.
    for (marks, carried) in [("b.csv", "moved.csv"), ("moved.csv", "again.csv")] {
        let options = format!("--source-landmarks a.csv --target-landmarks {marks} --carry a.csv {carried}");
        desk.run(&format!("register a.ply b.ply --out out.ply {options}")).succeeds().says(&["Used 6 of 6"]);
        at_most("error", error(&Mesh::read(desk.path("out.ply")).unwrap(), &truth), 15.0);
    }
    let text = desk.text("moved.csv");
    let cells = ["\"tooth #1\"", "'=1+1", "\"ear, \"\"left\"\"\"", "\"two\nlines\"", "\"#5\"", "'-x"];
    assert!(text.starts_with("point,x,y,z,name\n"), "{text}");
    assert!(cells.iter().all(|cell| text.contains(&format!(",{cell}\n"))), "{text}");
}

#[test]
fn landmarks_in_an_unknown_order_or_other_units_are_refused() {
    let (desk, _, [from, to]) = scene();
    desk.write("a.txt", plain(&from));
    let shuffled = [3, 5, 0, 4, 2, 1].map(|at| to[at]).to_vec();
    for (marks, cause) in
        [(shuffled, "their order"), (to.iter().map(|&at| at * 1000.0).collect(), "lie off the target")]
    {
        desk.write("b.txt", plain(&marks));
        desk.run("register a.ply b.ply --out out.ply --source-landmarks a.txt --target-landmarks b.txt")
            .fails_with(&["b.txt", cause]);
    }
}

#[test]
fn landmarks_that_are_skipped_adrift_or_unreadable_are_named() {
    let (desk, _, [from, mut to]) = scene();
    let run = |target: &str| {
        desk.run(&format!("register a.ply b.ply --out out.ply --source-landmarks a.pp --target-landmarks {target}"))
    };
    desk.write("a.pp", picked(&from, 0));
    to[4] += DVec3::Z;
    desk.write("b.pp", picked(&to, 2));
    run("b.pp").succeeds().says(&["dropped: `p2`", "off the target (1 of 5): `p5`"]);
    let faults = [
        ("few.txt", plain(&to[..5]), "it has 5 points, and the source's file has 6"),
        ("flat.txt", "1 2\n3 4\n".into(), "line 1 has 2 numbers"),
        ("cut.pp", picked(&to, 0)[..150].into(), "not valid XML"),
        ("word.pp", picked(&to, 0).replacen("x=\"", "x=\"q", 1), "line 4"),
        ("voxels.fcsv", fcsv(&to, "IJK"), "not RAS or LPS"),
        ("other.json", "{}".into(), "not a markups file"),
        ("empty.fcsv", fcsv(&[], "LPS"), "no placed points"),
    ];
    for (name, text, cause) in faults {
        desk.write(name, text);
        run(name).fails_with(&[name, cause]);
    }
    for (pins, cause) in [("1\n999999\n", "vertex 999999"), ("1 2\n3 4\n", "line 1 has 2 numbers")] {
        desk.write("pins.txt", pins);
        desk.run("register a.ply b.ply --out out.ply --pin pins.txt").fails_with(&["pins.txt", cause]);
    }
}

#[test]
fn a_batch_goes_on_past_a_bad_file_and_ends_with_a_table() {
    let (desk, truth, [from, to]) = scene();
    desk.write("a.txt", plain(&from));
    desk.write("broken.ply", "ply\nformat");
    mesh(&[DVec3::ONE; 5], &[]).write(desk.path("dot.ply")).and(truth.write(desk.path("scan.2.off"))).unwrap();
    desk.write("marks/b_picked_points.pp", picked(&to, 0));
    ["scan.2", "dot"].iter().for_each(|stem| desk.write(&format!("marks/{stem}.mrk.json"), markups(&to, "LPS")));
    let options =
        "--source-landmarks a.txt --target-landmarks marks --distances gaps --carry a.txt moved --report r.json";
    for _again in 0..2 {
        let run =
            desk.run(&format!("register a.ply b.ply broken.ply dot.ply scan.2.off --out fits --format obj {options}"));
        let outcomes: Vec<&str> = run.stdout.lines().filter_map(|line| line.split(' ').next_back()).collect();
        assert_eq!(outcomes, ["outcome", "done", "failed", "failed", "done"]);
        run.fails_with(&["error: broken.ply", "error: dot.ply: the target", "2 of 4 targets failed"]);
    }
    assert_eq!(desk.list("fits"), [".warpfuse", "b.obj", "scan.2.obj"]);
    at_most("error", error(&Mesh::read(desk.path("fits/scan.2.obj")).unwrap(), &truth), 15.0);
    at_most("carried", DVec3::from_slice(&table(&desk, "moved/b.csv")[3]).distance(to[3]), 0.002);
    assert_eq!(table(&desk, "gaps/b.csv").len(), truth.vertices().len());
    let report = desk.json("r.json");
    assert_eq!(report["targets"][2]["file"], "dot.ply");
    at_most("scale", (report["targets"][0]["scale"].as_f64().unwrap() - 2.0).abs(), 0.04);

    desk.run("register a.ply b.ply scan.2.off --out .").fails_with(&["would replace b.ply"]);
    desk.run("register a.ply b.ply other/b.obj --out fits").fails_with(&["same name as that of b.ply"]);
    assert_eq!(desk.run("register a.ply b.ply dot.ply --out one.ply").says(&["one.ply", "Name a folder"]).status, 2);
    assert_eq!(desk.run("register a.ply b.ply dot.ply --out fits --landmarks a.txt").says(&["each target"]).status, 2);
}

#[test]
fn distances_are_those_to_the_surface_and_no_output_replaces_another_kind() {
    let desk = Desk::new();
    let sheet: Vec<DVec3> = (0..900).map(|at| DVec3::new(f64::from(at % 30), f64::from(at / 30), 0.0)).collect();
    let corners = (0..870).filter(|at| at % 30 < 29);
    let faces: Vec<[u32; 3]> = corners.flat_map(|at| [[at, at + 1, at + 31], [at, at + 31, at + 30]]).collect();
    mesh(&sheet, &faces).write(desk.path("b.ply")).unwrap();
    // Two vertices of no face: one above the sheet, and one beyond its edge.
    mesh(&[sheet, vec![DVec3::new(14.3, 9.6, 4.0), DVec3::new(40.0, 9.0, 0.0)]].concat(), &faces)
        .write(desk.path("a.ply"))
        .unwrap();
    desk.run("register a.ply b.ply --out out.ply --distances d.csv").succeeds();
    let text = desk.text("d.csv");
    let rows: Vec<&str> = text.lines().collect();
    at_most("above", (rows[901].strip_prefix("900,").unwrap().parse::<f64>().unwrap() - 4.0).abs(), 0.01);
    assert_eq!((rows.len(), rows[902]), (903, "901,"));

    desk.write("notes.csv", "a day's work");
    for option in ["--distances", "--report", "--carry a.ply"] {
        desk.run(&format!("register a.ply b.ply --out out.ply {option} notes.csv"))
            .fails_with(&["notes.csv", "replaced"]);
    }
    desk.run("register a.ply b.ply --out out.ply --carry a.ply out.ply").fails_with(&["out.ply", "another output"]);
    desk.run("register a.ply b.ply --out out.xyz").succeeds().says(&["warning: out.xyz: Not kept"]);
    assert_eq!(desk.text("notes.csv"), "a day's work");
}

#[test]
fn carried_landmarks_keep_their_names_and_columns_or_are_refused() {
    let (desk, _, [from, _]) = scene();
    let rows = lines(&from, |n, [x, y, z]| format!("{x},{y},{z},-{n}.5,=A{n},3 #{n}"));
    desk.write("a.csv", format!("x,y,z,weight,note,name\n{rows}"));
    desk.run("register a.ply a.ply --out out.ply --carry a.csv moved.ply").fails_with(&["moved.ply", "names", ".csv"]);
    desk.run("register a.ply a.ply --out out.ply --carry a.csv moved.csv").succeeds();
    let text = desk.text("moved.csv");
    assert!(text.starts_with("point,x,y,z,name,weight,note\n") && text.contains(",\"3 #2\",-2.5,'=A2\n"), "{text}");
}
