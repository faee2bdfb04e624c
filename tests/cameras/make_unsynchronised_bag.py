"""Records unsynchronised.bag from a software device with the real SDK (pyrealsense2 2.56).

Frame n, from 1 to 8, is a wall at 1000 + n mm in grey of level 25 n. Colour comes after its depth, and not at all for
frames 3 and 6. From frame 5 on, the timestamps are in the host's domain.
"""

import time

import numpy as np
import pyrealsense2 as rs


def add_stream(sensor: rs.software_sensor, kind: rs.stream, form: rs.format, size: int) -> rs.video_stream_profile:
    lens, stream = rs.intrinsics(), rs.video_stream()
    lens.width, lens.height, lens.fx, lens.fy, lens.ppx, lens.ppy = 64, 48, 60, 60, 31.5, 23.5
    stream.type, stream.fmt, stream.bpp, stream.uid, stream.fps = kind, form, size, size, 5
    stream.width, stream.height, stream.intrinsics = lens.width, lens.height, lens
    return sensor.add_video_stream(stream, True).as_video_stream_profile()


def send(sensor: rs.software_sensor, profile: rs.video_stream_profile, pixels: np.ndarray, number: int) -> None:
    frame = rs.software_video_frame()
    frame.pixels, frame.profile, frame.stride, frame.bpp = pixels, profile, pixels[0].nbytes, pixels[0, 0].nbytes
    frame.domain = rs.timestamp_domain.hardware_clock if number < 5 else rs.timestamp_domain.global_time
    frame.timestamp, frame.frame_number = 200.0 * number + (0 if number < 5 else 1.7e12), number
    sensor.on_video_frame(frame)


device = rs.software_device()
device.register_info(rs.camera_info.serial_number, "1")
depth_sensor, colour_sensor = device.add_sensor("Stereo Module"), device.add_sensor("RGB Camera")
depth = add_stream(depth_sensor, rs.stream.depth, rs.format.z16, 2)
colour = add_stream(colour_sensor, rs.stream.color, rs.format.rgb8, 3)
depth_sensor.add_read_only_option(rs.option.depth_units, 0.001)
pose = rs.extrinsics()
pose.rotation, pose.translation = [1, 0, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0]
depth.register_extrinsics_to(colour, pose)

recorder = rs.recorder("unsynchronised.bag", device)
for sensor, profile in zip(recorder.query_sensors(), (depth, colour), strict=True):
    sensor.open(profile)
    sensor.start(lambda _: None)
for number in range(1, 9):
    time.sleep(0.2)
    send(depth_sensor, depth, np.full((48, 64), 1000 + number, "u2"), number)
    if number % 3:
        send(colour_sensor, colour, np.full((48, 64, 3), 25 * number, "u1"), number)
time.sleep(0.2)
for sensor in recorder.query_sensors():
    sensor.stop()
    sensor.close()
del sensor, recorder
