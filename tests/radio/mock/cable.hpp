// The cable between mock radios: a SigMF recording of what really left the transmitter.
#pragma once

#include "model.hpp"
#include <filesystem>
#include <random>
#include <regex>
#include <vector>

using Stored = std::complex<int16_t>;

// STEM.on exists for as long as the transmitter is on.
class CableIn {
    std::string stem;
    std::ofstream data;

public:
    CableIn(const std::string &stem, double rate, double centre) : stem(stem) {
        if (stem.empty()) return;
        std::ofstream(stem + ".on");
        data.open(stem + ".sigmf-data", std::ios::binary);
        std::ofstream(stem + ".new")
            << std::fixed << R"({"global":{"core:datatype":"ci16_le","core:version":"1.0.0","core:sample_rate":)"
            << rate << R"(},"captures":[{"core:sample_start":0,"core:frequency":)" << centre
            << R"(}],"annotations":[]})";
        std::filesystem::rename(stem + ".new", stem + ".sigmf-meta");
    }

    ~CableIn() {
        data.close();
        if (!stem.empty()) std::filesystem::remove(stem + ".on");
    }

    void put(const std::vector<Sample> &samples) {
        if (stem.empty()) return;
        std::vector<Stored> stored;
        stored.reserve(samples.size());
        for (Sample x : samples) stored.emplace_back(std::lrint(x.real() * 32e3f), std::lrint(x.imag() * 32e3f));
        data.write(reinterpret_cast<char *>(stored.data()), stored.size() * sizeof(Stored)).flush();
    }
};

// A tone of unit size.
class Tone {
    std::complex<double> now, step;

public:
    Tone(double turnsASample, double first)
        : now(std::polar(1.0, 2 * M_PI * turnsASample * first)), step(std::polar(1.0, 2 * M_PI * turnsASample)) {}

    Sample next() { return Sample(std::exchange(now, now * step)); }
};

// What a receiver at any rate and frequency hears: the part of the band that both have, 6 dB down.
class CableOut {
    static constexpr int PHASES = 256;
    std::string stem;
    std::ifstream data;
    double rate, centre, airRate = 0, airCentre = 0, shared = 0;
    long reach = 0;
    std::vector<float> taps;

    bool open() {
        std::string meta;
        std::getline(std::ifstream(stem + ".sigmf-meta"), meta, '\0');
        if (meta.empty()) return false;
        auto field = [&](const std::string &name) {
            std::smatch match;
            std::regex_search(meta, match, std::regex("core:" + name + "\":\\s*([0-9.e+]+)"));
            return std::stod(match[1]);
        };
        airRate = field("sample_rate");
        airCentre = field("frequency");
        data.open(stem + ".sigmf-data", std::ios::binary);
        double low = std::max(centre - rate / 2, airCentre - airRate / 2);
        double high = std::min(centre + rate / 2, airCentre + airRate / 2);
        if (high - low < 200e3) return true;
        shared = (low + high) / 2;
        double width = (high - low) / airRate;
        reach = std::lrint(8 / width);
        for (int phase = 0; phase <= PHASES; phase++)
            for (long tap = 0; tap < 2 * reach; tap++) {
                double t = tap + 1 - reach - double(phase) / PHASES, x = M_PI * 0.9 * width * t;
                double window = 0.42 + 0.5 * std::cos(M_PI * t / reach) + 0.08 * std::cos(2 * M_PI * t / reach);
                taps.insert(taps.end(), 2, 0.5 / 32768 * 0.9 * width * window * (x == 0 ? 1 : std::sin(x) / x));
            }
        return true;
    }

public:
    CableOut(const std::string &stem, double rate, double centre) : stem(stem), rate(rate), centre(centre) {}

    // Adds the samples from number `first` on. False if the transmitter has yet to send them.
    bool add(long long first, std::vector<Sample> &output) {
        if (stem.empty()) return true;
        if (!airRate && !open()) return false;
        if (!reach) return true;
        double step = airRate / rate;
        long long from = std::floor(first * step) + 1 - reach, skip = std::max(0LL, -from);
        std::vector<Stored> stored(output.size() * step + 2 * reach + 2);
        bool on = std::filesystem::exists(stem + ".on");
        data.clear();
        data.seekg((from + skip) * sizeof(Stored));
        data.read(reinterpret_cast<char *>(stored.data() + skip), (stored.size() - skip) * sizeof(Stored));
        if (!data && on) return false;
        if (!data.gcount()) return true;
        std::vector<Sample> input(stored.size());
        Tone down((airCentre - shared) / airRate, from), up((shared - centre) / rate, first);
        for (size_t n = 0; n < stored.size(); n++) input[n] = Sample(stored[n].real(), stored[n].imag()) * down.next();
        for (size_t n = 0; n < output.size(); n++) {
            double at = (first + n) * step - (from + reach - 1);
            long whole = at, phase = (at - whole) * PHASES + 0.5;
            const float *row = &taps[phase * 4 * reach], *x = reinterpret_cast<float *>(&input[whole]);
            float sums[4] = {};
            for (long tap = 0; tap < 4 * reach; tap += 4)
                for (int lane = 0; lane < 4; lane++) sums[lane] += row[tap + lane] * x[tap + lane];
            output[n] += Sample(sums[0] + sums[2], sums[1] + sums[3]) * up.next();
        }
        return true;
    }
};
