//! Bags that are packed, split or damaged. tests/interop has those that ROS's own libraries write.

use std::io::Write;

use warpfuse::{Config, Recording};

use crate::mcap_files::record;
use crate::support::{Desk, finish, frames};

fn block(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat()
}

fn bag_record(fields: &[&[u8]], data: &[u8]) -> Vec<u8> {
    [block(&fields.iter().flat_map(|field| block(field)).collect::<Vec<_>>()), block(data)].concat()
}

/// A ROS 1 bag of these records in one chunk, which claims to hold at most 10 kB.
pub fn bz2_bag(records: &[u8]) -> Vec<u8> {
    let mut packer = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    packer.write_all(records).unwrap();
    let size = [b"size=", &(records.len().min(10_000) as u32).to_le_bytes()[..]].concat();
    [&b"#ROSBAG V2.0\n"[..], &bag_record(&[b"op=\x05", b"compression=bz2", &size], &packer.finish().unwrap())].concat()
}

/// A ROS 1 bag with one image of 2x2 pixels in RVL: a blank, and then 1000, 999 and 1001 mm.
pub fn rvl_bag() -> Vec<u8> {
    // One blank, three values, and the steps 1000, -1 and 2 as 2000, 1 and 4. 2000 is 3720 in octal.
    let code = [0, 0, 0, 2, 2, 0x138A_F314_u32].map(u32::to_le_bytes);
    let image = [vec![0; 16], block(b"16UC1; compressedDepth rvl"), block(code.as_flattened())].concat();
    let k = [2.0, 0.0, 0.5, 0.0, 2.0, 0.5, 0.0, 0.0, 1.0].map(f64::to_le_bytes);
    let info = [&[0; 32], k.as_flattened(), &[0; 8 * 21 + 25]].concat();
    let topic = |name: &str, kind: &str, data: &[u8]| {
        let (link, topic) = (format!("conn={kind}"), format!("topic=/depth/{name}"));
        let opening =
            bag_record(&[b"op=\x07", link.as_bytes(), topic.as_bytes()], &block(format!("type={kind}").as_bytes()));
        [opening, bag_record(&[b"op=\x02", link.as_bytes()], data)].concat()
    };
    [b"#ROSBAG V2.0\n".into(), topic("camera_info", "CameraInfo", &info), topic("image", "CompressedImage", &image)]
        .concat()
}

/// The messages of `a.mcap` in a ROS 2 database, each packed on its own.
pub fn database(desk: &Desk) -> Vec<u8> {
    let connection = rusqlite::Connection::open(desk.path("made.db3")).unwrap();
    let tables =
        "PRAGMA page_size = 512; PRAGMA synchronous = OFF; CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type);
                  CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, data)";
    connection.execute_batch(tables).unwrap();
    for message in mcap::MessageStream::new(&desk.read("a.mcap")).unwrap().map(Result::unwrap) {
        let (channel, data) = (&message.channel, zstd::encode_all(&message.data[..], 1).unwrap());
        let topic = (channel.id, &channel.topic, &channel.schema.as_ref().unwrap().name);
        connection.execute("INSERT OR IGNORE INTO topics VALUES (?, ?, ?)", topic).unwrap();
        connection.execute("INSERT INTO messages VALUES (NULL, ?, ?)", (channel.id, data)).unwrap();
    }
    desk.read("made.db3")
}

fn depths(desk: &Desk, name: &str) -> Vec<Vec<f32>> {
    let frames = frames(Recording::open(desk.path(name), &Config::default()).unwrap());
    frames.iter().map(|frame| frame.depth().to_vec()).collect()
}

#[test]
fn rvl_is_read_from_a_bz2_chunk() {
    let desk = Desk::new();
    desk.write("a.bag", bz2_bag(&rvl_bag()[13..]));
    assert_eq!(depths(&desk, "a.bag"), [[0.0, 1000.0, 999.0, 1001.0].map(|z: f32| z * 0.001)]);
}

#[test]
fn a_split_bag_is_read_in_order_and_up_to_a_cut() {
    let desk = Desk::new();
    let (mcap, database) = (record(&desk, 40), database(&desk));
    let expected = depths(&desk, "a.mcap");
    desk.write("my #take/my #take_9.mcap.zstd", zstd::encode_all(&mcap[..], 1).unwrap());
    desk.write("my #take/my #take_10.db3", &database[..database.len() / 2]);
    let found = depths(&desk, "my #take");
    assert!((50..65).contains(&found.len()), "{}", found.len());
    assert!(found.iter().zip(expected.iter().cycle()).all(|(found, expected)| found == expected));
    assert_eq!(desk.list("my #take").len(), 2);
}

#[test]
fn the_parts_behind_a_damaged_one_are_read() {
    let desk = Desk::new();
    let mcap = record(&desk, 12);
    let parts: [&[u8]; 4] = [&[], &mcap[..200], b"junk", &mcap];
    (0..).zip(parts).for_each(|(number, bytes)| desk.write(&format!("take/take_{number}.mcap"), bytes));
    assert_eq!(depths(&desk, "take"), depths(&desk, "a.mcap"));
    desk.run("info take").succeeds().says(&["take_0.mcap", "take_1.mcap: it is cut off", "take_2.mcap"]);
}

#[test]
fn a_packed_bag_leaves_no_copy_and_is_whole_or_refused() {
    let desk = Desk::new();
    let (mcap, mut database) = (record(&desk, 12), database(&desk));
    // As in a file that was recorded with a write-ahead log.
    database[18..20].fill(2);
    desk.write("take/take_0.mcap.zstd", zstd::encode_all(&mcap[..], 1).unwrap());
    desk.write("take/take_1.db3.zstd", zstd::encode_all(&database[..], 1).unwrap());
    let convert = || finish(desk.command("convert take --out out").env("TMPDIR", desk.path("scratch")));
    convert().fails_with(&["take_1.db3.zstd", "TMPDIR"]);
    assert!(!desk.path("out/depth").exists());
    std::fs::create_dir(desk.path("scratch")).unwrap();
    convert().succeeds();
    assert_eq!((desk.list("out/depth").len(), desk.list("scratch").len()), (24, 0));
}
