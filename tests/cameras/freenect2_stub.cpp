// Stands in for libfreenect2 behind its real headers, so that the shim and the driver run with no camera.
//
// It holds the shim to the library's rules, and aborts when one is broken. Images are mirrored, as the
// library's are: a wall at 1500 mm, and at the top left a red box at 1000 mm. STUB names a fault.

#include <libfreenect2/libfreenect2.hpp>
#include <libfreenect2/logger.h>
#include <libfreenect2/registration.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <thread>

namespace libfreenect2 {
namespace {

constexpr float FOCAL = 365, CX = 250, CY = 205, COLOUR_FOCAL = 1060, BASELINE_MM = 52;
std::unique_ptr<Logger> logger;

bool has(const char *fault) { return std::getenv("STUB") && std::strstr(std::getenv("STUB"), fault); }

void require(bool holds, const char *rule) {
  if (holds) return;
  std::fprintf(stderr, "the shim broke a rule: %s\n", rule);
  std::abort();
}

void fail(const char *line) { logger->log(Logger::Error, line); }

float colour_x(float x, float millimetres) { return ((x - CX) / FOCAL + BASELINE_MM / millimetres) * COLOUR_FOCAL + 959.5f; }
float colour_y(float y) { return (y - CY) / FOCAL * COLOUR_FOCAL + 539.5f; }

// Members that differ between releases of the library have no `override`.
class Device : public Freenect2Device {
public:
  explicit Device(const PacketPipeline *pipeline) : pipeline_(pipeline) {}
  ~Device() override { require(closed_, "stop and close a device before it goes"); }

  std::string getSerialNumber() override { return ""; }
  std::string getFirmwareVersion() override { return ""; }
  ColorCameraParams getColorCameraParams() override { return require(running_, "start before reading calibration"), ColorCameraParams{}; }
  IrCameraParams getIrCameraParams() override {
    return require(running_, "start before reading calibration"), IrCameraParams{FOCAL, FOCAL, CX, CY, 0, 0, 0, 0, 0};
  }
  void setColorCameraParams(const ColorCameraParams &) override {}
  void setIrCameraParams(const IrCameraParams &) override {}
  void setConfiguration(const Config &config) override {
    require(!config.EnableBilateralFilter && !config.EnableEdgeAwareFilter, "turn both filters off on the CPU");
    configured_ = true;
  }
  void setColorFrameListener(FrameListener *listener) override { colour_ = listener; }
  void setIrAndDepthFrameListener(FrameListener *listener) override { depth_ = listener; }
  void setColorAutoExposure(float) {}
  void setColorSemiAutoExposure(float) {}
  void setColorManualExposure(float, float) {}
  void setColorSetting(ColorSettingCommandType, uint32_t) {}
  void setColorSetting(ColorSettingCommandType, float) {}
  uint32_t getColorSetting(ColorSettingCommandType) { return 0; }
  float getColorSettingFloat(ColorSettingCommandType) { return 0; }
  void setLedStatus(LedSettings) {}
  bool startStreams(bool, bool) override { return start(); }

  bool start() override {
    require(configured_ && colour_ && depth_, "configure and listen before starting");
    if (has("throws")) throw std::runtime_error("thrown by the library");
    running_ = true;
    thread_ = std::thread([this] { stream(); });
    return true;
  }
  bool stop() override {
    running_ = false;
    if (thread_.joinable()) thread_.join();
    return true;
  }
  bool close() override { return closed_ = !running_; }

private:
  void stream() {
    Frame depth(512, 424, 4), colour(1920, 1080, 4);
    depth.format = Frame::Float;
    colour.format = has("rgbx") ? Frame::RGBX : Frame::BGRX;
    auto *const millimetres = reinterpret_cast<float *>(depth.data);
    for (int at = 0; at < 512 * 424; at++) millimetres[at] = at % 512 < 200 && at / 512 < 150 ? 1000.2f : 1499.8f;
    const float invalid[] = {0, -5, __builtin_nanf(""), __builtin_inff()};
    std::copy(invalid, invalid + 4, millimetres + 423 * 512);
    for (int at = 0; at < 1920 * 1080; at++) {
      const bool on_box = at % 1920 < colour_x(199.5f, 1000) && at / 1920 < colour_y(149.5f);
      colour.data[4 * at + 1] = 60;
      colour.data[4 * at + (on_box == has("rgbx") ? 0 : 2)] = 200;
      colour.data[4 * at + (on_box == has("rgbx") ? 2 : 0)] = 20;
    }
    // The clock wraps in the fourth frame, and colour comes at half the rate.
    for (uint32_t number = 0; running_ && !(has("unplugs") && number == 12); number++) {
      depth.timestamp = colour.timestamp = UINT32_MAX - 700 + number * 800 / 3;
      depth.sequence = number;
      depth.status = has("stutters") && number == 7;
      if (number % 2 == 0) require(!colour_->onNewFrame(Frame::Color, &colour), "leave frames with the library");
      depth_->onNewFrame(Frame::Ir, &colour);
      if (!(has("stutters") && number == 5)) require(!depth_->onNewFrame(Frame::Depth, &depth), "leave frames with the library");
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }

  std::unique_ptr<const PacketPipeline> pipeline_;
  FrameListener *colour_ = nullptr, *depth_ = nullptr;
  bool configured_ = false, closed_ = false;
  std::atomic<bool> running_{false};
  std::thread thread_;
};

} // namespace

class Freenect2Impl {
public:
  std::unique_ptr<Device> device;
};

Freenect2::Freenect2(void *) : impl_(new Freenect2Impl) {}
Freenect2::~Freenect2() { delete impl_; }
std::string Freenect2::getDeviceSerialNumber(int index) { return index == 0 ? "111" : "222"; }

int Freenect2::enumerateDevices() {
  if (has("forbidden")) fail("[Freenect2Impl] failed to open Kinect v2: @2:3 LIBUSB_ERROR_ACCESS Access denied");
  return has("forbidden") || has("absent") ? 0 : 2;
}

Freenect2Device *Freenect2::openDevice(const std::string &, const PacketPipeline *pipeline) {
  if (has("busy")) {
    delete pipeline;
    fail("[protocol::UsbControl] failed to claim interface with ControlAndRgbInterfaceId(=0)! LIBUSB_ERROR_BUSY Resource busy");
    return nullptr;
  }
  impl_->device = std::make_unique<Device>(pipeline);
  return impl_->device.get();
}

Freenect2Device::~Freenect2Device() {}
Freenect2Device::Config::Config() : MinDepth(0.5f), MaxDepth(4.5f), EnableBilateralFilter(true), EnableEdgeAwareFilter(true) {}

Frame::Frame(size_t width, size_t height, size_t bytes, unsigned char *given)
    : width(width), height(height), bytes_per_pixel(bytes), data(given), status(0), rawdata(nullptr) {
  if (!given) data = rawdata = new unsigned char[width * height * bytes]();
}
Frame::~Frame() { delete[] rawdata; }
FrameListener::~FrameListener() {}

Logger::~Logger() {}
Logger::Level Logger::level() const { return level_; }
void setGlobalLogger(Logger *given) { logger.reset(given); }

Registration::Registration(Freenect2Device::IrCameraParams, Freenect2Device::ColorCameraParams) : impl_(nullptr) {}
Registration::~Registration() {}
void Registration::apply(int x, int y, float z, float &cx, float &cy) const { cx = colour_x(x, z), cy = colour_y(y); }
void Registration::undistortDepth(const Frame *raw, Frame *undistorted) const { std::memcpy(undistorted->data, raw->data, 512 * 424 * 4); }

PacketPipeline::PacketPipeline() : comp_(nullptr) {}
PacketPipeline::~PacketPipeline() {}
PacketPipeline::PacketParser *PacketPipeline::getRgbPacketParser() const { return nullptr; }
PacketPipeline::PacketParser *PacketPipeline::getIrPacketParser() const { return nullptr; }
RgbPacketProcessor *PacketPipeline::getRgbPacketProcessor() const { return nullptr; }
DepthPacketProcessor *PacketPipeline::getDepthPacketProcessor() const { return nullptr; }
CpuPacketPipeline::CpuPacketPipeline() {}
CpuPacketPipeline::~CpuPacketPipeline() {}

#ifdef LIBFREENECT2_WITH_OPENGL_SUPPORT
// As the real one does when it cannot open a window.
OpenGLPacketPipeline::OpenGLPacketPipeline(void *, bool) { std::exit(-1); }
OpenGLPacketPipeline::~OpenGLPacketPipeline() {}
#endif

} // namespace libfreenect2
