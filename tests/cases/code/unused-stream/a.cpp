#include <ostream>
#include "mag.h"
struct Knots {
    float v;
};
/* For logs on the desktop; nothing here calls it. */
inline std::ostream &operator<<(std::ostream &s, Knots k) {
    return s << k.v;
}
void mag(const mag_in *in, mag_out *out) {
    out->y = Knots{in->x * 2}.v;
}
