#pragma once
#include <cstddef>
#include <cstdint>

// Something that is told of each thinned value.
class Sink {
  public:
    virtual ~Sink() = default;
    virtual void take(std::int16_t value) = 0;
};

class LevelMeter : public Sink {
  public:
    void take(std::int16_t value) override;
    float decibels() const;

  private:
    std::uint64_t squares = 0;
    unsigned count = 0;
};

extern int gain;

void thin(const std::int16_t *samples, std::size_t count, std::int16_t *values, Sink &sink);
