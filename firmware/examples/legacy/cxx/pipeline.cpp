#include <algorithm>
#include <cmath>
#include "pipeline.hpp"

int gain;

// Worked out by a constructor, before anything else runs.
static const float decibels_per_neper = 10 / std::log(10.0f);

void LevelMeter::take(std::int16_t value) {
    squares += static_cast<std::uint32_t>(value * value);
    count++;
}

float LevelMeter::decibels() const {
    return decibels_per_neper * std::log1p(static_cast<float>(squares) / static_cast<float>(count));
}

void thin(const std::int16_t *samples, std::size_t count, std::int16_t *values, Sink &sink) {
    for (const std::int16_t *three = samples; three + 3 <= samples + count; three += 3) {
        const auto [low, high] = std::minmax(three[0], three[1]);
        *values = static_cast<std::int16_t>(gain * std::clamp(three[2], low, high));
        sink.take(*values++);
    }
}
