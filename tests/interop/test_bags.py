"""Bags in each storage, and the topics of several drivers, as `rosbags` writes them."""

import io
import json

import numpy as np
import pytest
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

Y, X = np.mgrid[:48, :64]
NEAR, FAR = ((start + 3 * X + Y).astype(np.uint16) for start in (1000, 2000))
ORANGE, BLUE = (np.full((48, 64, 3), colour, np.uint8) for colour in ((200, 100, 20), (20, 100, 200)))


def raw(pixels, encoding, frame="optical"):
    size = {"height": pixels.shape[0], "width": pixels.shape[1], "step": pixels[0].nbytes, "is_bigendian": 0}
    return "Image", frame, size | {"encoding": encoding, "data": np.frombuffer(pixels.tobytes(), "u1")}


def packed(pixels, kind, form):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind)
    return "CompressedImage", "optical", {"format": form, "data": np.frombuffer(file.getvalue(), "u1")}


def info(frame="optical", focal=60.0, binning=1):
    k = np.array([[focal * binning, 0, 32 * binning - 0.5], [0, focal * binning, 24 * binning - 0.5], [0, 0, 1]])
    size = {"height": 48 * binning, "width": 64 * binning, "binning_x": binning, "binning_y": binning}
    matrices = {"d": np.zeros(5), "k": k.ravel(), "r": np.eye(3).ravel(), "p": (k @ np.eye(3, 4)).ravel()}
    return "CameraInfo", frame, size | matrices | {"distortion_model": "plumb_bob"}


def camera(name, depth=NEAR, colour=ORANGE):
    topics = {f"{name}/depth/image_raw": raw(depth, "16UC1"), f"{name}/depth/camera_info": info()}
    if colour is not None:
        topics |= {f"{name}/color/image_raw": raw(colour, "rgb8"), f"{name}/color/camera_info": info()}
    return topics


def record(folder, topics, storage="MCAP", compression=None):
    """Writes three frames, and gives the bag's name."""
    is_old = storage == "ROS1"
    store = get_typestore(Stores.ROS1_NOETIC if is_old else Stores.ROS2_JAZZY)
    if is_old:
        writer = rosbag1.Writer(folder / "in.bag")
        writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(folder / "in", version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        kinds = {topic: f"sensor_msgs/msg/{message[0]}" for topic, message in topics.items()}
        links = {topic: writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()}
        for time in range(0, 10**8, 4 * 10**7):
            for topic, (kind, frame, fields) in topics.items():
                fields = {key.upper() if is_old and len(key) == 1 else key: value for key, value in fields.items()}
                stamp = store.types["builtin_interfaces/msg/Time"](1, time)
                fields["header"] = store.types["std_msgs/msg/Header"](*[0] * is_old, stamp, frame)
                if kind == "CameraInfo":
                    fields["roi"] = store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
                serialise = store.serialize_ros1 if is_old else store.serialize_cdr
                writer.write(links[topic], time, serialise(store.types[kinds[topic]](**fields), kinds[topic]))
    return "in.bag" if is_old else "in"


def assert_shows(folder, depth, colour):
    assert np.array_equal(np.array(Image.open(folder / "depth/000002.png")), depth)
    assert np.abs(np.array(Image.open(folder / "color/000002.jpg"), int) - colour)[2:-2, 2:-2].max() < 5
    assert np.loadtxt(folder / "intrinsics.txt")[0].tolist() == [60, 0, 31.5]


@pytest.mark.parametrize(
    ("storage", "compression", "layout"),
    [
        ("SQLITE3", None, "ROS 2 database"),
        ("SQLITE3", "FILE", "ROS 2 database"),
        ("MCAP", "FILE", "MCAP"),
        ("MCAP", "MESSAGE", "MCAP"),
        ("ROS1", "BZ2", "ROS 1 bag"),
    ],
)
def test_every_storage_is_read(warpfuse, tmp_path, storage, compression, layout):
    bag = record(tmp_path, camera("/camera"), storage, compression)
    assert json.loads(warpfuse(f"info {bag} --json"))["layout"] == layout
    warpfuse(f"convert {bag} --out out")
    assert_shows(tmp_path / "out", NEAR, ORANGE)


MOSAIC = np.tile(np.array([[100, 200], [20, 100]], np.uint8), (24, 32))
DRIVERS = {
    "named after depth": camera("/depth_camera"),
    "binned": camera("") | {"/depth/camera_info": info(binning=2)},
    "bayer": camera("") | {"/color/image_raw": raw(MOSAIC, "bayer_grbg8")},
    "kinect2_bridge": {
        "/kinect2/sd/camera_info": info(),
        "/kinect2/sd/image_depth_rect/compressed": packed(NEAR, "TIFF", "16UC1; tiff compressed"),
        "/kinect2/sd/image_color_rect/compressed": packed(ORANGE, "PNG", "bgr8; png compressed bgr8"),
        "/kinect2/sd/image_ir": raw(FAR, "16UC1"),
        "/kinect2/hd/camera_info": info("colour", 90.0),
        "/kinect2/hd/image_depth_rect": raw(FAR, "16UC1", "colour"),
        "/kinect2/hd/image_color": raw(BLUE, "rgb8", "colour"),
    },
    "azure": {
        "/depth/camera_info": info(),
        "/depth/image_raw": raw((NEAR / 1000).astype("f4"), "32FC1"),
        "/rgb/camera_info": info("colour", 90.0),
        "/rgb/image_raw": raw(BLUE, "rgb8", "colour"),
        "/rgb_to_depth/camera_info": info(),
        "/rgb_to_depth/image_raw": raw(ORANGE, "rgb8"),
    },
    "aligned, and raw with no pose": {
        "/camera/depth/camera_info": info("depth", 50.0),
        "/camera/depth/image_rect_raw": raw(FAR, "16UC1", "depth"),
        "/camera/color/camera_info": info(),
        "/camera/color/image_raw": raw(ORANGE, "rgb8"),
        "/camera/aligned_depth_to_color/image_raw": raw(NEAR, "16UC1"),
    },
}


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_driver_s_topics_are_recognised(warpfuse, tmp_path, driver):
    assert "warning" not in warpfuse(f"convert {record(tmp_path, DRIVERS[driver])} --out out")
    assert_shows(tmp_path / "out", NEAR, ORANGE)


def test_cameras_are_not_mixed_and_can_be_chosen(warpfuse, tmp_path):
    record(tmp_path, camera("/one") | camera("/two", FAR, BLUE) | camera("/bare", colour=None))
    with pytest.raises(AssertionError, match=r"/one.*/two.*--topic"):
        warpfuse("convert in --out one")
    warpfuse("convert in --out one --topic /one/color/image_raw")
    assert_shows(tmp_path / "one", NEAR, ORANGE)
    for topic in ("/two", "/two/depth/image_raw"):
        warpfuse(f"convert in --out two --topic {topic}")
        assert_shows(tmp_path / "two", FAR, BLUE)
    assert "another camera's" in warpfuse("convert in --out bare --topic /bare")
    assert not (tmp_path / "bare/color").exists()
