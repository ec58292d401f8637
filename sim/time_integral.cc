#include <ramie/sim/simulation.h>
#include <ramie/sim/time_integral.h>

namespace ramie::sim {

time_integral::time_integral(double initial) noexcept : value_(initial) {
  if (const detail::executor* home = detail::find_simulation()) clock_ = home->clock.share();
  started_ = changed_ = present();
}

time_point time_integral::present() const noexcept {
  if (clock_) return clock_->load();
  const detail::executor* home = detail::find_simulation();
  return home != nullptr ? home->now() : changed_;
}

void time_integral::set(double value) {
  const detail::virtual_clock& clock = detail::require_simulation().clock;
  if (!clock_) clock_ = clock.share();
  if (clock_ != clock.share())
    detail::misuse("a time_integral was carried into a second simulation");
  closed_ = integral();
  changed_ = present();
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
