"""MCAP against the Python `mcap` reader, and against messages that `rosbags` writes."""

import io
import struct

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from mcap_ros2.decoder import DecoderFactory
from PIL import Image
from rosbags.interfaces import QosDurability
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.rosbag2.metadata import parse_qos
from rosbags.typesys import Stores, get_typestore

STORE = get_typestore(Stores.ROS2_JAZZY)
Y, X = np.mgrid[:48, :64]
DEPTH = (1000 + 3 * X + Y).astype(np.uint16)


def test_our_recording_is_standard_ros_2(warpfuse, tmp_path):
    warpfuse("simulate --out take.mcap --frames 3 --colour-camera")
    warpfuse("simulate --out folder --frames 3")
    topics = {}
    with open(tmp_path / "take.mcap", "rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()], validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        assert [(m.name, m.metadata) for m in reader.iter_metadata()] == [("warpfuse", {"version": "2"})]
        offers = {it.topic: it.metadata["offered_qos_profiles"] for it in reader.get_summary().channels.values()}
        assert [offer.durability for offer in parse_qos(offers["/tf_static"])] == [QosDurability.TRANSIENT_LOCAL]
        for schema, channel, raw, message in reader.iter_decoded_messages():
            topics.setdefault(channel.topic, []).append(message)
            # By ROS's own definition of the type, not the one in the file.
            assert bytes(STORE.serialize_cdr(STORE.deserialize_cdr(raw.data, schema.name), schema.name)) == raw.data

    depth = topics["/camera/depth/image_rect_raw"][2]
    assert (depth.encoding, depth.header.stamp.nanosec) == ("16UC1", 66_666_667)
    expected = np.array(Image.open(tmp_path / "folder/depth/000002.png"))
    assert np.array_equal(np.frombuffer(depth.data, "<u2").reshape(depth.height, depth.width), expected)
    assert list(topics["/camera/depth/camera_info"][0].k) == [365, 0, 255.5, 0, 365, 211.5, 0, 0, 1]
    assert Image.open(io.BytesIO(topics["/camera/color/image_raw/compressed"][0].data)).size == (1024, 848)
    (link,) = topics["/tf_static"][0].transforms
    assert link.child_frame_id == topics["/camera/color/camera_info"][0].header.frame_id
    assert link.transform.translation.x == pytest.approx(-0.05)


def make(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(frame, milliseconds=0):
    return make("std_msgs/Header", make("builtin_interfaces/Time", 1_700_000_000, milliseconds * 10**6), frame)


def image(head, encoding, pixels, padding=0):
    rows = np.pad(pixels.reshape(len(pixels), -1).view("u1"), ((0, 0), (0, padding)))
    big = int(pixels.dtype.byteorder == ">")
    return make("sensor_msgs/Image", head, *pixels.shape[:2], encoding, big, rows.shape[1], rows.ravel())


def compressed_depth(head, encoding, values, a=0.0, b=0.0):
    png = io.BytesIO()
    Image.fromarray(np.round(values).astype(np.uint16)).save(png, "PNG")
    data = np.frombuffer(struct.pack("<iff", 0, a, b) + png.getvalue(), "u1")
    return make("sensor_msgs/CompressedImage", head, f"{encoding}; compressedDepth", data)


def camera_info(frame, scale):
    k = np.array([[60 * scale, 0, 32 * scale - 0.5], [0, 60 * scale, 24 * scale - 0.5], [0, 0, 1]])
    matrices = k.ravel(), np.eye(3).ravel(), np.c_[k, [0, 0, 0]].ravel()
    region = make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    size = 48 * scale, 64 * scale
    return make("sensor_msgs/CameraInfo", header(frame), *size, "plumb_bob", np.zeros(5), *matrices, 0, 0, region)


def link(parent, child, translation, rotation=(0.0, 0.0, 0.0, 1.0)):
    parts = make("geometry_msgs/Vector3", *translation), make("geometry_msgs/Quaternion", *rotation)
    return make("geometry_msgs/TransformStamped", header(parent), child, make("geometry_msgs/Transform", *parts))


def record(path, depth, with_links=True, little_endian=True):
    """A camera as its ROS driver names it, with the colour sensor 10 cm to the left."""
    optical = (-0.5, 0.5, -0.5, 0.5)
    links = [link("base", "depth", (0.0, 0.0, 0.0), optical), link("base", "arm", (0.0, 0.1, 0.0))]
    links.append(link("arm", "colour", (0.0, 0.0, 0.0), optical))
    messages = [("/tf_static", make("tf2_msgs/TFMessage", links))] * with_links
    blue_green_red = np.dstack(np.broadcast_arrays(30, 90, np.tile(np.arange(128), (96, 1)))).astype("u1")
    for time in (0, 33, 67):
        messages += [
            ("/cam/infra1/image_rect_raw", image(header("depth", time), "mono16", DEPTH // 2)),
            ("/cam/depth/image_rect_raw", depth(header("depth", time))),
            ("/cam/depth/camera_info", camera_info("depth", 1)),
            ("/cam/color/image_raw", image(header("colour", time + 4), "bgr8", blue_green_red, 5)),
            ("/cam/color/camera_info", camera_info("colour", 2)),
        ]
    with Writer(path, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        kinds = {topic: message.__msgtype__ for topic, message in messages}
        connections = {topic: writer.add_connection(topic, kind, typestore=STORE) for topic, kind in kinds.items()}
        for at, (topic, message) in enumerate(messages):
            writer.write(
                connections[topic], at, STORE.serialize_cdr(message, kinds[topic], little_endian=little_endian)
            )


FORMS = {
    "millimetres": lambda head: image(head, "16UC1", DEPTH),
    "big-endian, padded": lambda head: image(head, "16UC1", DEPTH.astype(">u2"), 6),
    "float metres": lambda head: image(head, "32FC1", (DEPTH / 1000).astype("<f4")),
    "big-endian floats": lambda head: image(head, "32FC1", (DEPTH / 1000).astype(">f4"), 4),
    "compressed": lambda head: compressed_depth(head, "16UC1", DEPTH),
    "compressed floats": lambda head: compressed_depth(head, "32FC1", 10100 / (DEPTH / 1000) - 1009, 10100, -1009),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_ros_2_camera_converts_with_its_colour_on_its_depth(warpfuse, tmp_path, form):
    record(tmp_path / "bag", FORMS[form], little_endian="big" not in form)
    assert "Saved 3 frames" in warpfuse("convert bag --out plain")
    assert np.array_equal(np.array(Image.open(tmp_path / "plain/depth/000002.png")), DEPTH)
    colour = np.array(Image.open(tmp_path / "plain/color/000002.jpg"))[8:40, 8:40]
    column = 2 * X + 0.5 + 120 * 0.1 / (DEPTH / 1000)
    assert np.abs(colour - np.dstack(np.broadcast_arrays(column, 90, 30))[8:40, 8:40]).mean() < 1


def test_colour_without_a_pose_is_left_out(warpfuse, tmp_path):
    record(tmp_path / "bag", FORMS["millimetres"], with_links=False)
    assert "/tf_static" in warpfuse("convert bag --out plain")
    assert not (tmp_path / "plain/color").exists()


@pytest.mark.parametrize("compression", list(CompressionType))
def test_chunks_are_read_in_every_compression(warpfuse, tmp_path, compression):
    warpfuse("simulate --out ours.mcap --frames 3 --no-colour")
    with open(tmp_path / "ours.mcap", "rb") as ours, open(tmp_path / "theirs.mcap", "wb") as theirs:
        writer = McapWriter(theirs, compression=compression, chunk_size=500_000)
        writer.start("ros2")
        channels = {}
        for schema, channel, message in make_reader(ours).iter_messages():
            if channel.id not in channels:
                kind = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.id] = writer.register_channel(channel.topic, channel.message_encoding, kind)
            writer.add_message(channels[channel.id], message.log_time, message.data, message.publish_time)
        writer.finish()
    for name in ("ours", "theirs"):
        warpfuse(f"convert {name}.mcap --out {name}")
    assert (tmp_path / "theirs/depth/000002.png").read_bytes() == (tmp_path / "ours/depth/000002.png").read_bytes()
