// A C interface to libfreenect2. No exception leaves it: a failure is a return value and a line in the log.

#include <libfreenect2/libfreenect2.hpp>
#include <libfreenect2/logger.h>
#include <libfreenect2/packet_pipeline.h>
#include <libfreenect2/registration.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <deque>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>

// Both releases call themselves 0.2.0, and only the later has this header.
#if __has_include(<libfreenect2/color_settings.h>)
#define CAN_EXPOSE true
#else
#define CAN_EXPOSE false
#endif

namespace fn2 = libfreenect2;

// Bytes that stay valid until the next packet of their kind is taken. Mirrored in ffi.rs.
struct WarpfusePacket {
  const uint8_t *data;
  size_t length;
  uint32_t stamp, sequence;
  float shutter, gain, gamma;
};

namespace {

// The packets of each kind that may wait: a second's worth.
constexpr size_t BACKLOG = 30;

// The library reports a missing permission, a busy device and a failed transfer only in its log.
class Log : public fn2::Logger {
public:
  Log() { level_ = Error; }
  // The library hands over every level, whatever is asked for.
  void log(Level level, const std::string &message) override {
    if (level == Error) add(message.c_str());
  }

  static void add(const char *line) noexcept try {
    std::lock_guard<std::mutex> lock(state().mutex);
    if (state().text.size() < 2000) state().text += std::string(line) + '\n';
  } catch (...) {
  }

  static std::string take() {
    std::lock_guard<std::mutex> lock(state().mutex);
    std::string text;
    text.swap(state().text);
    return text;
  }

  static void install() {
    static std::once_flag once;
    std::call_once(once, [] { fn2::setGlobalLogger(new Log); });
    take();
  }

private:
  struct State {
    std::mutex mutex;
    std::string text;
  };
  static State &state() {
    static State *const state = new State; // Never freed: the library's threads may log during exit.
    return *state;
  }
};

template <class Result, class Action> Result guarded(Result failure, Action action) noexcept {
  try {
    return action();
  } catch (const std::exception &error) {
    Log::add(error.what());
  } catch (...) {
    Log::add("an unknown exception");
  }
  return failure;
}

// The packets of one stream. The library's own listener cannot time out in a default build.
class Queue : public fn2::FrameListener {
public:
  explicit Queue(fn2::Frame::Type type) : type_(type) {}

  // The library drops any packet that comes during this call, so it only queues. True takes the frame over.
  bool onNewFrame(fn2::Frame::Type type, fn2::Frame *frame) override {
    return type == type_ && guarded(false, [&] {
      std::lock_guard<std::mutex> lock(mutex_);
      if (waiting_.size() == BACKLOG) waiting_.pop_front();
      waiting_.emplace_back(frame);
      ready_.notify_one();
      return true;
    });
  }

  bool take(uint32_t milliseconds, WarpfusePacket &packet) {
    lent_.reset();
    std::unique_lock<std::mutex> lock(mutex_);
    if (!ready_.wait_for(lock, std::chrono::milliseconds(milliseconds), [&] { return !waiting_.empty(); })) return false;
    lent_ = std::move(waiting_.front());
    waiting_.pop_front();
    // A raw frame is one pixel of many bytes.
    packet = {lent_->data, lent_->bytes_per_pixel, lent_->timestamp, lent_->sequence, lent_->exposure, lent_->gain, lent_->gamma};
    return true;
  }

private:
  const fn2::Frame::Type type_;
  std::mutex mutex_;
  std::condition_variable ready_;
  std::deque<std::unique_ptr<fn2::Frame>> waiting_;
  std::unique_ptr<fn2::Frame> lent_;
};

} // namespace

// Members are destroyed last to first, so the listeners outlive the device, which the context owns.
struct WarpfuseKinect {
  Queue depth{fn2::Frame::Depth}, colour{fn2::Frame::Color};
  fn2::Freenect2 context;
  fn2::Freenect2Device *device = nullptr;
  fn2::DumpPacketPipeline *pipeline = nullptr;
  std::unique_ptr<fn2::Registration> registration;

  ~WarpfuseKinect() {
    if (!device) return;
    guarded(false, [&] { return device->stop(); });
    guarded(false, [&] { return device->close(); });
  }
};

extern "C" {

// Moves the library's error lines into `text`.
void warpfuse_kinect_errors(char *text, size_t size) noexcept {
  guarded(0, [&] { return std::snprintf(text, size, "%s", Log::take().c_str()); });
}

// Writes a serial number a line.
bool warpfuse_kinect_list(char *text, size_t size) noexcept {
  return guarded(false, [&] {
    Log::install();
    fn2::Freenect2 context;
    std::string serials;
    for (int index = 0, count = context.enumerateDevices(); index < count; index++) {
      serials += context.getDeviceSerialNumber(index) + '\n';
    }
    return std::snprintf(text, size, "%s", serials.c_str()) >= 0;
  });
}

bool warpfuse_kinect_can_expose() noexcept { return CAN_EXPOSE; }

// Starts a camera, and gives its depth lens. Null on failure.
WarpfuseKinect *warpfuse_kinect_open(const char *serial, float *lens) noexcept {
  return guarded<WarpfuseKinect *>(nullptr, [&]() -> WarpfuseKinect * {
    Log::install();
    auto kinect = std::make_unique<WarpfuseKinect>();
    kinect->context.enumerateDevices();
    // The library owns the pipeline, even if opening fails.
    kinect->pipeline = new fn2::DumpPacketPipeline;
    fn2::Freenect2Device *const device = kinect->device = kinect->context.openDevice(serial, kinect->pipeline);
    if (!device) return nullptr;

    // This pipeline calls both listeners without looking whether they are there.
    device->setColorFrameListener(&kinect->colour);
    device->setIrAndDepthFrameListener(&kinect->depth);
    if (!device->start()) return nullptr;

    // The calibration is garbage until the device has started.
    const auto ir = device->getIrCameraParams();
    kinect->registration = std::make_unique<fn2::Registration>(ir, device->getColorCameraParams());
    const float values[] = {ir.fx, ir.fy, ir.cx, ir.cy, ir.k1, ir.k2, ir.p1, ir.p2, ir.k3};
    std::copy(std::begin(values), std::end(values), lens);
    return kinect.release();
  });
}

// Holds the colour's exposure at so many milliseconds, or with 0 makes it automatic. The library's header wants this
// done before the start, but its users report that a camera obeys only after it.
void warpfuse_kinect_expose(WarpfuseKinect *kinect, float milliseconds) noexcept {
#if CAN_EXPOSE
  guarded(false, [&] {
    milliseconds > 0 ? kinect->device->setColorSemiAutoExposure(milliseconds) : kinect->device->setColorAutoExposure(0);
    return true;
  });
#else
  static_cast<void>(kinect), static_cast<void>(milliseconds);
#endif
}

// The page of phase offsets, which stays valid until the camera is closed.
bool warpfuse_kinect_offsets(WarpfuseKinect *kinect, WarpfusePacket *page) noexcept {
  return guarded(false, [&] { return page->data = kinect->pipeline->getDepthP0Tables(&page->length), true; });
}

// The colour pixel that shows an undistorted depth pixel at `millimetres`, by the factory's polynomial.
void warpfuse_kinect_map(const WarpfuseKinect *kinect, int x, int y, float millimetres, float *pixel) noexcept {
  guarded(false, [&] { return kinect->registration->apply(x, y, millimetres, pixel[0], pixel[1]), true; });
}

// Waits for a depth packet.
bool warpfuse_kinect_depth(WarpfuseKinect *kinect, uint32_t milliseconds, WarpfusePacket *packet) noexcept {
  return guarded(false, [&] { return kinect->depth.take(milliseconds, *packet); });
}

// Takes a JPEG, if one is waiting.
bool warpfuse_kinect_colour(WarpfuseKinect *kinect, WarpfusePacket *packet) noexcept {
  return guarded(false, [&] { return kinect->colour.take(0, *packet); });
}

void warpfuse_kinect_close(WarpfuseKinect *kinect) noexcept { delete kinect; }
}
