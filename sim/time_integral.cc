#include <ramie/sim/simulation.h>
#include <ramie/sim/time_integral.h>

#include <algorithm>

namespace ramie::sim {

time_integral::time_integral(double initial) noexcept : value_(initial) {
  started_ = changed_ = present();
}

time_point time_integral::present() const noexcept {
  const detail::executor* home = detail::find_simulation();
  return home != nullptr ? std::max(home->now(), changed_) : changed_;
}

void time_integral::set(double value) {
  const time_point time = detail::require_simulation().now();
  if (time < changed_) detail::misuse("a time_integral was carried into a second simulation");
  closed_ = integral();
  changed_ = time;
  value_ = value;
}

time_integral::area time_integral::integral() const noexcept {
  return closed_ + value_ * area(present() - changed_);
}

double time_integral::mean() const noexcept {
  const duration span = present() - started_;
  return span > duration::zero() ? integral() / span : value_;
}

}  // namespace ramie::sim
