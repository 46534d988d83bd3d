// The mock's queues. Neither has a thread: each call first works out what has happened since the last.
#pragma once

#include "cable.hpp"
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <atomic>
#include <memory>

struct Stream {
    const Model &model;
    const Side &side;
    double crystal = 1 + model.number("crystal") * 1e-6, lose = model.number("lose", 0.1), started = 0;
    Times timeouts{model, "timeout"}, unplug{model, "unplug"};
    size_t mtu = model.usrp ? 2040 : model.odd ? 5000 : 131072, buffers = model.usrp ? 32 : 15;
    std::minstd_rand random;

    Stream(const Model &model, const Side &side) : model(model), side(side) {}
    virtual ~Stream() = default;
    virtual void setActive(bool active) = 0;

    size_t shorten(size_t count) { return model.number("short") && count ? 1 + random() % count : count; }

    // Only a USRP's driver notices.
    int unplugged(long timeoutUs) {
        if (model.usrp) throw std::runtime_error("usb transfer status: LIBUSB_TRANSFER_NO_DEVICE");
        sleepFor(timeoutUs * 1e-6);
        return SOAPY_SDR_TIMEOUT;
    }
};

// Seconds that each receiver of this process has heard. Unpaced, they may lag far behind.
inline std::deque<std::atomic<double>> listeners;

class RxStream : public Stream {
    std::atomic<double> &heard = listeners.emplace_back(0);
    Times overflows{model, "overflow"}, hangs{model, "hang"};
    std::unique_ptr<CableOut> cable;
    std::vector<Sample> noise, buffer;
    size_t unread = 0;
    // The number of the next sample that the converter gives, and of the first since the start.
    long long ticks = 0, firstTick = 0;
    double centre = 0;
    bool hung = false;

    int overflow(double seconds) {
        long long lost = seconds * side.rate;
        ticks += model.usrp ? lost : (lost + mtu - 1) / mtu * mtu;
        return SOAPY_SDR_OVERFLOW;
    }

    int fill(long timeoutUs) {
        double now = ticks / side.rate;
        if (unplug.passed(now)) return unplugged(timeoutUs);
        if (timeouts.strikes(now)) return SOAPY_SDR_TIMEOUT;
        if (overflows.strikes(now)) return overflow(lose);
        if (hangs.strikes(now)) return hung = true, overflow(lose);
        if (!cable || hung) return sleepFor(timeoutUs * 1e-6), SOAPY_SDR_TIMEOUT;
        if (model.paced) {
            double early = started + (ticks - firstTick + mtu) / side.rate - wall();
            // A USRP's library keeps a queue of its own.
            if (-early > (model.usrp ? 0.1 : buffers * mtu / side.rate)) return overflow(-early);
            sleepFor(std::min(early, timeoutUs * 1e-6));
            if (early > timeoutUs * 1e-6) return SOAPY_SDR_TIMEOUT;
        }
        auto first = noise.begin() + random() % (noise.size() - mtu);
        buffer.assign(first, first + mtu);
        for (double end = wall() + timeoutUs * 1e-6; !cable->add(ticks, buffer); sleepFor(0.002))
            if (wall() > end) return SOAPY_SDR_TIMEOUT;
        if (model.hackrf || model.rtlsdr)
            for (float *x = reinterpret_cast<float *>(buffer.data()), *end = x + 2 * mtu; x < end; x++)
                *x = (int(std::clamp(*x * 127, -128.f, 127.f) + 128.5f) - 128) / 127.f;
        ticks += unread = mtu;
        heard = ticks / side.rate;
        return 0;
    }

public:
    RxStream(const Model &model, const Side &side, const SoapySDR::Kwargs &args) : Stream(model, side), noise(1 << 18) {
        if (model.rtlsdr && args.count("bufflen")) mtu = std::stoi(args.at("bufflen")) / 2;
        if (args.count("buffers")) buffers = std::stoi(args.at("buffers"));
        std::normal_distribution<float> normal(0, model.usrp ? 1e-4 : 4e-3);
        Sample spike = model.usrp ? 0 : Sample(0.2, -0.1);
        for (Sample &x : noise) x = spike + Sample(normal(random), normal(random));
    }

    void setActive(bool active) override {
        model.log(active ? "activate" : "deactivate", "rx", wall());
        double fast = crystal / (1 + side.correction * 1e-6);
        cable.reset(active ? new CableOut(model.text("air"), side.rate * fast, side.centre * fast) : nullptr);
        // The cable is finite, so it starts over for each new frequency.
        if (std::exchange(centre, side.centre) != side.centre) ticks = 0;
        if (active) hung = false;
        started = wall(), firstTick = ticks, unread = 0;
    }

    int read(Sample *output, size_t count, int &flags, long long &timeNs, long timeoutUs) {
        if (int fault = unread ? 0 : fill(timeoutUs)) return fault;
        if (model.usrp || model.rtlsdr) flags |= SOAPY_SDR_HAS_TIME, timeNs = std::llround((ticks - unread) * 1e9 / side.rate);
        if (model.odd) timeNs += random() % 100000000;
        count = shorten(std::min(count, unread));
        std::copy_n(buffer.end() - unread, count, output);
        unread -= count;
        return count;
    }
};

class TxStream : public Stream {
    struct Packet {
        std::vector<Sample> samples;
        long long tick = -1;
        bool last = false;
    };
    Times stalls{model, "stall"};
    std::unique_ptr<CableIn> cable;
    std::deque<Packet> queue;
    std::deque<int> reports;
    // A HackRF's buffer that is not yet full, and so is never sent.
    Packet partial;
    // The radio's time, the samples that have left, and those that were written.
    long long clock = 0, sent = 0, written = 0;
    // Running dry counts only in mid-stream, not before the first write or after the last.
    long long underflows = 0, dry = 0;
    bool inBurst = false;
    float peak = 0;

    void emit(const std::vector<Sample> &samples) {
        cable->put(samples);
        sent += samples.size();
    }

    void underflow() {
        dry += written > 0;
        // A HackRF has one flag, however often it happens.
        if (model.usrp || reports.empty()) reports.push_back(SOAPY_SDR_UNDERFLOW);
    }

    // Sends all that is due by `tick`.
    void play(long long tick) {
        clock = std::max(clock, tick);
        while (cable && sent < clock) {
            if (queue.empty()) {
                if (std::exchange(inBurst, false) || !model.usrp) underflow();
                emit(std::vector<Sample>(model.usrp ? clock - sent : mtu));
                continue;
            }
            Packet &packet = queue.front();
            // A time counts only at the start of a burst.
            long long early = inBurst || packet.tick < 0 ? 0 : packet.tick - sent;
            if (early > 0) {
                emit(std::vector<Sample>(std::min(early, clock - sent)));
                continue;
            }
            if (early < 0) reports.push_back(SOAPY_SDR_TIME_ERROR);
            else emit(packet.samples), inBurst = !packet.last;
            if (early == 0 && packet.last) reports.push_back(0);
            queue.pop_front();
        }
    }

    void wait(double seconds) {
        if (model.paced) sleepFor(seconds);
        if (model.paced && !cable) return;
        play(model.paced ? (wall() - started) * side.rate : clock + seconds * side.rate);
    }

    // As the HackRF's driver does it: no rounding, and no saturation.
    static float eightBits(float x) { return int8_t(int(x * 127.0)) / 127.f; }

public:
    TxStream(const Model &model, const Side &side, const SoapySDR::Kwargs &args) : Stream(model, side) {
        if (model.hackrf && args.count("buffers")) buffers = std::stoi(args.at("buffers"));
    }

    ~TxStream() override { model.log("close tx peak", peak, "underflows", underflows, "in_burst", model.usrp && inBurst && (queue.empty() || !queue.back().last)); }

    // Deactivating drops the queue. A radio without timestamps starts at once, with nothing.
    void setActive(bool active) override {
        model.log(active ? "activate" : "deactivate", "tx", wall());
        for (auto &heard : listeners)
            for (double end = wall() + 20; heard < sent / side.rate - 0.2 && wall() < end;) sleepFor(0.01);
        cable.reset(active ? new CableIn(model.text("air"), side.rate * crystal, side.centre * crystal) : nullptr);
        started = wall();
        if (active && !model.usrp) play(1);
    }

    long long timeNs() {
        // Asking takes time too.
        wait(model.paced ? 0 : 1e-4);
        return clock * 1e9 / side.rate;
    }

    int write(const Sample *input, size_t count, int flags, long long timeNs, long timeoutUs) {
        double now = written / side.rate, slice = 0.25 * mtu / side.rate;
        if (unplug.passed(now)) return unplugged(timeoutUs);
        if (timeouts.strikes(now) || !count) return SOAPY_SDR_TIMEOUT;
        wait(stalls.strikes(now) ? lose : 0);
        for (double waited = 0; queue.size() >= buffers; waited += slice, wait(slice))
            if (waited > timeoutUs * 1e-6) return SOAPY_SDR_TIMEOUT;
        size_t taken = shorten(std::min(count, mtu - partial.samples.size())), old = partial.samples.size();
        partial.samples.insert(partial.samples.end(), input, input + taken);
        for (float *x = reinterpret_cast<float *>(&partial.samples[old]), *end = x + 2 * taken; x < end; x++) {
            peak = std::max(peak, std::abs(*x));
            if (model.hackrf) *x = eightBits(*x);
        }
        if (model.usrp && (flags & SOAPY_SDR_HAS_TIME)) partial.tick = std::llround(timeNs * 1e-9 * side.rate);
        partial.last = model.usrp && (flags & SOAPY_SDR_END_BURST) && taken == count;
        if (model.usrp || partial.samples.size() == mtu) queue.push_back(std::exchange(partial, {}));
        written += taken;
        underflows += std::exchange(dry, 0);
        return taken;
    }

    int status(int &flags, long timeoutUs) {
        if (model.odd) return SOAPY_SDR_NOT_SUPPORTED;
        wait(0);
        for (long waited = 0; reports.empty() && waited < timeoutUs; waited += 1000) wait(1e-3);
        if (reports.empty()) return SOAPY_SDR_TIMEOUT;
        int report = reports.front();
        reports.pop_front();
        flags = report ? 0 : SOAPY_SDR_END_BURST;
        return report;
    }

    // A driver that cannot be asked still sends its queue while the caller sleeps.
    void catchUp() {
        if (model.odd && !model.paced) play(std::min<long long>(written + mtu, (wall() - started) * side.rate));
        wait(0);
    }
};
