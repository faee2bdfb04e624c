// A C interface to libfreenect2. No exception leaves it: a failure is a return value and a line in the log.

#include <libfreenect2/libfreenect2.hpp>
#include <libfreenect2/logger.h>
#include <libfreenect2/registration.h>

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <string>
#include <vector>

#ifdef __linux__
#include <sys/wait.h>
#include <unistd.h>
#endif

namespace fn2 = libfreenect2;

// An image that stays valid until the next one of its kind is taken. Mirrored in ffi.rs.
struct WarpfuseImage {
  const uint8_t *data;
  size_t length;
  uint32_t timestamp, sequence, status, format;
};

namespace {

constexpr size_t DEPTH_WIDTH = 512, DEPTH_HEIGHT = 424;

// The library reports a missing permission or a busy device only in its log.
class Log : public fn2::Logger {
public:
  Log() { level_ = Error; }
  void log(Level, const std::string &message) override { add(message.c_str()); }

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
    static State *const state = new State; // Never freed: decoder threads may log during exit.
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

// Copies of one kind of frame. The library's own listener cannot time out in a default build.
class Queue : public fn2::FrameListener {
public:
  Queue(fn2::Frame::Type type, size_t capacity) : type_(type), capacity_(capacity) {}

  bool onNewFrame(fn2::Frame::Type type, fn2::Frame *frame) override {
    if (type != type_) return false;
    return guarded(false, [&] {
      const size_t length = frame->status == 0 ? frame->width * frame->height * frame->bytes_per_pixel : 0;
      Entry entry{spare(), {nullptr, length, frame->timestamp, frame->sequence, frame->status, uint32_t(frame->format)}};
      entry.bytes.assign(frame->data, frame->data + length);
      std::lock_guard<std::mutex> lock(mutex_);
      if (waiting_.size() == capacity_) waiting_.pop_front();
      waiting_.push_back(std::move(entry));
      ready_.notify_one();
      return false; // The library keeps its frame.
    });
  }

  bool take(uint32_t milliseconds, WarpfuseImage &image) {
    std::unique_lock<std::mutex> lock(mutex_);
    if (!ready_.wait_for(lock, std::chrono::milliseconds(milliseconds), [&] { return !waiting_.empty(); })) return false;
    spare_.swap(lent_);
    lent_.swap(waiting_.front().bytes);
    image = waiting_.front().image;
    image.data = lent_.data();
    waiting_.pop_front();
    return true;
  }

private:
  struct Entry {
    std::vector<uint8_t> bytes;
    WarpfuseImage image;
  };

  std::vector<uint8_t> spare() {
    std::lock_guard<std::mutex> lock(mutex_);
    return std::move(spare_);
  }

  const fn2::Frame::Type type_;
  const size_t capacity_;
  std::mutex mutex_;
  std::condition_variable ready_;
  std::deque<Entry> waiting_;
  std::vector<uint8_t> lent_, spare_;
};

// A GPU pipeline that finds no device is still built, and says so only in the log.
template <class Pipeline> fn2::PacketPipeline *working() {
  Log::take();
  std::unique_ptr<fn2::PacketPipeline> pipeline(guarded<Pipeline *>(nullptr, [] { return new Pipeline; }));
  const std::string errors = Log::take();
  return errors.find("Depth") == std::string::npos ? pipeline.release() : nullptr;
}

#ifdef LIBFREENECT2_WITH_OPENGL_SUPPORT
// The OpenGL pipeline exits the process if it cannot open a window, so a child process tries first.
bool opengl_starts() {
#ifdef __linux__
  if (!std::getenv("DISPLAY") && !std::getenv("WAYLAND_DISPLAY")) return false;
  const pid_t child = fork();
  if (child == 0) {
    alarm(5);
    _exit(working<fn2::OpenGLPacketPipeline>() ? 0 : 1);
  }
  int status = 1;
  return child > 0 && waitpid(child, &status, 0) == child && status == 0;
#else
  return true;
#endif
}
#endif

// The fastest pipeline that works, or the one that the library's own variable asks for.
fn2::PacketPipeline *choose_pipeline(const char *&name) {
  const char *const asked = std::getenv("LIBFREENECT2_PIPELINE");
  const auto may_be = [&](const char *key, const char *label) {
    name = label;
    return !asked || std::string(asked) == key;
  };
  fn2::PacketPipeline *pipeline = nullptr;
#ifdef LIBFREENECT2_WITH_CUDA_SUPPORT
  if (may_be("cuda", "CUDA") && (pipeline = working<fn2::CudaPacketPipeline>())) return pipeline;
#endif
#ifdef LIBFREENECT2_WITH_OPENCL_SUPPORT
  if (may_be("cl", "OpenCL") && (pipeline = working<fn2::OpenCLPacketPipeline>())) return pipeline;
#endif
#ifdef LIBFREENECT2_WITH_OPENGL_SUPPORT
  if (may_be("gl", "OpenGL") && opengl_starts() && (pipeline = working<fn2::OpenGLPacketPipeline>())) return pipeline;
#endif
  may_be("cpu", "CPU");
  pipeline = new fn2::CpuPacketPipeline;
  Log::take();
  return pipeline;
}

} // namespace

// Members are destroyed last to first, so the listeners outlive the device, which the context owns.
struct WarpfuseKinect {
  Queue depth{fn2::Frame::Depth, 30}, colour{fn2::Frame::Color, 8};
  fn2::Freenect2 context;
  fn2::Freenect2Device *device = nullptr;
  std::unique_ptr<fn2::Registration> registration;
  std::vector<float> undistorted = std::vector<float>(DEPTH_WIDTH * DEPTH_HEIGHT);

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

// Starts a camera, and gives its fx, fy, cx and cy and the name of its decoder. Null on failure.
WarpfuseKinect *warpfuse_kinect_open(const char *serial, float *intrinsics, const char **decoder) noexcept {
  return guarded<WarpfuseKinect *>(nullptr, [&]() -> WarpfuseKinect * {
    Log::install();
    // Before the context starts its threads, since choosing may fork.
    std::unique_ptr<fn2::PacketPipeline> pipeline(choose_pipeline(*decoder));
    auto kinect = std::make_unique<WarpfuseKinect>();
    kinect->context.enumerateDevices();
    // The library owns the pipeline from here, even if this fails.
    fn2::Freenect2Device *const device = kinect->device = kinect->context.openDevice(serial, pipeline.release());
    if (!device) return nullptr;

    fn2::Freenect2Device::Config config;
    config.MinDepth = 0.4f;
    config.MaxDepth = 8.0f;
    // Too slow on a CPU, and only right together: the edge filter alone loses nearly all depth.
    config.EnableBilateralFilter = config.EnableEdgeAwareFilter = std::string(*decoder) != "CPU";
    device->setConfiguration(config);
    device->setColorFrameListener(&kinect->colour);
    device->setIrAndDepthFrameListener(&kinect->depth);
    if (!device->start()) return nullptr;

    // The calibration is garbage until the device has started.
    const auto lens = device->getIrCameraParams();
    kinect->registration = std::make_unique<fn2::Registration>(lens, device->getColorCameraParams());
    intrinsics[0] = lens.fx, intrinsics[1] = lens.fy, intrinsics[2] = lens.cx, intrinsics[3] = lens.cy;
    return kinect.release();
  });
}

// The colour pixel that shows an undistorted depth pixel at `millimetres`, by the factory's polynomial.
void warpfuse_kinect_map(const WarpfuseKinect *kinect, int x, int y, float millimetres, float *pixel) noexcept {
  guarded(false, [&] { return kinect->registration->apply(x, y, millimetres, pixel[0], pixel[1]), true; });
}

// Waits for a depth image, and undistorts it unless the decoder failed on it.
bool warpfuse_kinect_depth(WarpfuseKinect *kinect, uint32_t milliseconds, WarpfuseImage *image) noexcept {
  return guarded(false, [&] {
    if (!kinect->depth.take(milliseconds, *image)) return false;
    if (image->length != kinect->undistorted.size() * sizeof(float)) return true;
    auto *const out = reinterpret_cast<unsigned char *>(kinect->undistorted.data());
    fn2::Frame raw(DEPTH_WIDTH, DEPTH_HEIGHT, 4, const_cast<unsigned char *>(image->data));
    fn2::Frame undistorted(DEPTH_WIDTH, DEPTH_HEIGHT, 4, out);
    kinect->registration->undistortDepth(&raw, &undistorted);
    image->data = out;
    return true;
  });
}

// Takes a colour image, if one is waiting.
bool warpfuse_kinect_colour(WarpfuseKinect *kinect, WarpfuseImage *image) noexcept {
  return guarded(false, [&] { return kinect->colour.take(0, *image); });
}

void warpfuse_kinect_close(WarpfuseKinect *kinect) noexcept { delete kinect; }
}
