#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <vector>
#include "work.h"

struct Shape {
    virtual ~Shape() = default;
    virtual int sides() const = 0;
};

struct Polygon : Shape {
    explicit Polygon(int n) : corners(n, 1) {}
    int sides() const override { return std::accumulate(corners.begin(), corners.end(), 0); }
    std::vector<int> corners;
};

Polygon square(4);
int counter = square.sides() * 10;

void work(const work_in *in, work_out *out) {
    static Polygon first(in->x % 5);
    const std::unique_ptr<Shape> triangle = std::make_unique<Polygon>(3);
    const std::array<float, 2> legs{3, 4};
    out->y = ++counter + first.sides() + triangle->sides() + std::lround(std::hypot(legs[0], legs[1]));
    if (in->x == 102)
        out->y = square.corners.at(4);
    if (in->x == 103)
        square.corners.resize(100000);
}
