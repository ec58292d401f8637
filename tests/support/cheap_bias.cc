// Few tests take one lock thousands of times in a row. So that they all meet biases and their
// revocation, a handful of times is enough here.
#include <ramie/rtl/biased_lock.h>

namespace {

[[gnu::constructor]] void cheapen_bias() { ramie::detail::bias_price_per_worker = 2; }

}  // namespace
