// Stands in for libfreenect2 behind its real headers, so that the shim and the driver run with no camera.
//
// It holds the shim to the library's rules, and aborts when one is broken. Like the library, it logs every
// level, sends raw mirrored packets, and gives depth the next frame's stamp. The scene is a wall at 1500 mm,
// with a box at 1000 mm at the top left. Colour is the file colour.jpg, if there is one. STUB names faults.
//
// Its exposure is as users report the camera's: automatic from the start, and deaf until then. The room is dim, and
// with under half the exposure that it needs, colour is the file dark.jpg, if there is one.

#include <libfreenect2/libfreenect2.hpp>
#include <libfreenect2/logger.h>
#include <libfreenect2/packet_pipeline.h>
#include <libfreenect2/registration.h>
#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <thread>
#include <vector>

namespace libfreenect2 {
namespace {

using Bytes = std::vector<unsigned char>;

constexpr float FOCAL = 365, CX = 250, CY = 205, COLOUR_FOCAL = 1060, BASELINE_MM = 52;
constexpr float NEEDED_MS = 90;
// The stream waits while this many frames are unread, so that a busy machine loses none.
constexpr int MOST_UNREAD = 12;
std::atomic<int> unread{0};
Bytes offsets_page;
std::unique_ptr<Logger> logger;

bool has(const char *fault) { return std::getenv("STUB") && std::strstr(std::getenv("STUB"), fault); }

void require(bool holds, const char *rule) {
  if (holds) return;
  std::fprintf(stderr, "the shim broke a rule: %s\n", rule);
  std::abort();
}

void fail(const std::string &line) { logger->log(Logger::Error, line); }

uint16_t phase_offset(int frequency, int x, int y) { return 2000 + 6000 * frequency + 7 * x + 11 * y; }

Bytes make_offsets_page() {
  Bytes page(1302572);
  for (int at = 0; at < 3 * 512 * 424; at++) {
    const int frequency = at / (512 * 424), pixel = at % (512 * 424);
    const uint16_t offset = phase_offset(frequency, pixel % 512, pixel / 512);
    std::memcpy(&page[34 + 434180 * frequency + 2 * pixel], &offset, 2);
  }
  return page;
}

// At the bottom left are a glint that saturates, and a patch that is out of range.
Bytes make_packet() {
  const double periods[] = {1875, 9375, 1250}, gains[] = {1.322581, 1, 1.612903};
  Bytes packet(2984960);
  for (int at = 0; at < 9 * 512 * 424; at++) {
    const int image = at / (512 * 424), x = at % 512, y = at / 512 % 424, frequency = image / 3;
    const double z = x < 200 && y < 150 ? 1000 : x < 20 && y > 400 ? 9000 : 1500;
    const double across = z * (x + 0.5 - CX) / FOCAL, down = z * (y + 0.5 - CY) / FOCAL;
    const double range = (std::hypot(across, std::hypot(down, z)) + std::hypot(across - 45, std::hypot(down, z))) / 2;
    const double phase = M_PI * (2 * range / periods[frequency] + 2.0 / 3 * (image % 3) - 0.000031 * phase_offset(frequency, x, y));
    // Levels below 256 are their own codes.
    const long level = std::lround(250 / gains[frequency] * std::cos(phase));
    const uint32_t code = x >= 40 && x < 50 && y > 400 ? 1024 : level < 0 ? 1024 - level : level;
    const int bit = 11 * (x / 4 + 128 * (x % 4)), line = image * 424 + (y < 212 ? y : 635 - y);
    for (int byte = 0; byte < 3; byte++) packet[704 * line + bit / 8 + byte] |= code << bit % 8 >> 8 * byte;
  }
  return packet;
}

Bytes read_file(const char *name) {
  std::ifstream file(name, std::ios::binary);
  return Bytes(std::istreambuf_iterator<char>(file), {});
}

// Gives a listener a raw frame, which is its own if it says so. An exposure is made of shutter time and two gains.
void deliver(FrameListener *listener, Frame::Type type, const Bytes &bytes, size_t length, uint32_t stamp, uint32_t sequence, float exposure = 0) {
  auto *const frame = new Frame(1, 1, length);
  std::copy_n(bytes.begin(), length, frame->data);
  frame->format = Frame::Raw, frame->timestamp = stamp, frame->sequence = sequence;
  frame->exposure = std::min(exposure, 30.0f), frame->gain = std::min(std::max(exposure / 30, 1.0f), 1.5f);
  frame->gamma = std::max(exposure / 45, 1.0f);
  if (listener->onNewFrame(type, frame)) return require(type != Frame::Ir, "leave the infrared frame with the library");
  delete frame;
}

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
  void setConfiguration(const Config &) override {}
  void setColorFrameListener(FrameListener *listener) override { colour_ = listener; }
  void setIrAndDepthFrameListener(FrameListener *listener) override { depth_ = listener; }
  void setColorAutoExposure(float) { setColorSemiAutoExposure(0); }
  void setColorSemiAutoExposure(float milliseconds) {
    if (!running_ || has("deaf")) return;
    held_ = milliseconds;
    std::fprintf(stderr, milliseconds > 0 ? "stub: holds %.0f ms\n" : "stub: automatic\n", milliseconds);
  }
  void setColorManualExposure(float, float) {}
  void setColorSetting(ColorSettingCommandType, uint32_t) {}
  void setColorSetting(ColorSettingCommandType, float) {}
  uint32_t getColorSetting(ColorSettingCommandType) { return 0; }
  float getColorSettingFloat(ColorSettingCommandType) { return 0; }
  void setLedStatus(LedSettings) {}
  bool startStreams(bool, bool) override { return start(); }

  bool start() override {
    require(colour_ && depth_, "set both listeners before starting");
    if (has("throws")) throw std::runtime_error("thrown by the library");
    offsets_page = make_offsets_page();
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
    const Bytes packet = make_packet(), lit = read_file("colour.jpg"), dark = read_file("dark.jpg");
    if (has("asmedia")) return;
    float exposure = 10;
    const auto send_colour = [&](bool is_cut, uint32_t stamp, uint32_t sequence) {
      exposure = held_ > 0 ? held_.load() : exposure + 0.3f * (NEEDED_MS - exposure);
      const bool is_dark = exposure < NEEDED_MS / 2 || (held_ > 0 && has("darkens"));
      const Bytes &jpeg = is_dark && !dark.empty() ? dark : lit;
      if (!jpeg.empty()) deliver(colour_, Frame::Color, jpeg, jpeg.size() / (1 + is_cut), stamp, sequence, exposure);
    };
    // The clock wraps in the fourth frame, and colour comes at half the rate.
    const auto stamp = [](uint32_t number) { return UINT32_MAX - 700 + number * 800 / 3; };
    const auto stutters = [](bool now) { return now && has("stutters"); };
    send_colour(false, stamp(0) + 50, 100);
    for (uint32_t number = 0, next = 1; running_ && !(has("unplugs") && number == 12); number++, next++) {
      if (next % 2 == 0) send_colour(stutters(next == 10), stamp(next) + 50, 100 + next / 2);
      if (stutters(number == 3)) fail("[usb::TransferPool] failed to submit transfer: LIBUSB_ERROR_IO Input/Output Error");
      for (int copy = stutters(number == 5); copy < 1 + stutters(number == 2); copy++) {
        deliver(depth_, Frame::Ir, packet, 1, stamp(next), number);
        deliver(depth_, Frame::Depth, packet, packet.size() - stutters(number == 7), stamp(next), number);
      }
      do std::this_thread::sleep_for(std::chrono::milliseconds(100));
      while (running_ && unread >= MOST_UNREAD);
    }
    for (int transfer = 0; running_ && transfer < 80; transfer++) {
      fail("[usb::TransferPool] failed to submit transfer: LIBUSB_ERROR_NO_DEVICE No such device");
    }
  }

  std::unique_ptr<const PacketPipeline> pipeline_;
  FrameListener *colour_ = nullptr, *depth_ = nullptr;
  bool closed_ = false;
  std::atomic<bool> running_{false};
  std::atomic<float> held_{0};
  std::thread thread_;
};

} // namespace

class Freenect2Impl {
public:
  std::unique_ptr<Device> device;
};

Freenect2::Freenect2(void *) : impl_(new Freenect2Impl) {
  pthread_atfork([] { require(false, "do not fork, since the library may hold a connection to the display"); }, nullptr, nullptr);
}
Freenect2::~Freenect2() { delete impl_; }
std::string Freenect2::getDeviceSerialNumber(int index) { return index == 0 ? "111" : "222"; }

int Freenect2::enumerateDevices() {
  logger->log(Logger::Info, "[Freenect2Impl] enumerating devices...");
  logger->log(Logger::Debug, "[DepthPacketStreamParser] not all subsequences received 0");
  if (has("forbidden")) fail("[Freenect2Impl] failed to open Kinect v2: @2:3 LIBUSB_ERROR_ACCESS Access denied");
  return has("forbidden") || has("absent") ? 0 : 2;
}

Freenect2Device *Freenect2::openDevice(const std::string &, const PacketPipeline *pipeline) {
  if (has("busy") || has("usb2")) {
    delete pipeline;
    const std::string interface = has("busy") ? "ControlAndRgbInterfaceId(=0)" : "IrInterfaceId(=1)";
    fail("[protocol::UsbControl] failed to claim interface with " + interface + "! LIBUSB_ERROR_BUSY Resource busy");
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
  unread++;
}
Frame::~Frame() { delete[] rawdata, unread--; }
FrameListener::~FrameListener() {}

Logger::~Logger() {}
Logger::Level Logger::level() const { return level_; }
void setGlobalLogger(Logger *given) { logger.reset(given); }

Registration::Registration(Freenect2Device::IrCameraParams, Freenect2Device::ColorCameraParams) : impl_(nullptr) {}
Registration::~Registration() {}
void Registration::apply(int x, int y, float z, float &column, float &row) const {
  column = ((x - CX) / FOCAL + BASELINE_MM / z) * COLOUR_FOCAL + 959.5f;
  row = (y - CY) / FOCAL * COLOUR_FOCAL + 539.5f;
}

PacketPipeline::PacketPipeline() : comp_(nullptr) {}
PacketPipeline::~PacketPipeline() {}
PacketPipeline::PacketParser *PacketPipeline::getRgbPacketParser() const { return nullptr; }
PacketPipeline::PacketParser *PacketPipeline::getIrPacketParser() const { return nullptr; }
RgbPacketProcessor *PacketPipeline::getRgbPacketProcessor() const { return nullptr; }
DepthPacketProcessor *PacketPipeline::getDepthPacketProcessor() const { return nullptr; }

// The only pipeline here, so that a shim which chose one of the library's own decoders would not link.
DumpPacketPipeline::DumpPacketPipeline() {}
DumpPacketPipeline::~DumpPacketPipeline() {}
const unsigned char *DumpPacketPipeline::getDepthP0Tables(size_t *length) {
  *length = 1302572;
  return offsets_page.empty() ? nullptr : offsets_page.data();
}

} // namespace libfreenect2
