// The count of a fibre's handles, joins and process references never wraps.
#include <cstdint>
#include <vector>

#include "tests/sim/helpers.h"

namespace {

using ramie::detail::fibre;

// Stands for all but a few of the references that a fibre can have, which would take 800 MB.
class many_references {
 public:
  explicit many_references(fibre& subject) : subject_(subject) { subject_.life += amount; }
  many_references(const many_references&) = delete;
  many_references& operator=(const many_references&) = delete;
  ~many_references() { subject_.life -= amount; }

 private:
  static constexpr std::uint32_t amount = (100'000'000 - 10) * fibre::one_reference;
  fibre& subject_;
};

template <class Reference>
void check_limit(const Reference& own) {
  const many_references others(*ramie::detail::this_worker->running());
  std::vector<Reference> copies;
  const auto copy_many = [&] {
    for (int i = 0; i < 20; ++i) copies.push_back(own);
  };
  CHECK_MISUSE(copy_many(), "100 million handles");
  CHECK_MISUSE(own.join(), "100 million handles");
  copies.pop_back();
  CHECK_NOTHROW(copies.push_back(own));
}

}  // namespace

TEST_CASE("one handle too many is refused, and the fibre lives on") {
  ramie::scheduler fibres;
  ramie::handle<int> own;
  own = fibres.spawn([&]() -> task<int> {
    check_limit(own);
    co_return 7;
  });
  fibres.run();
  CHECK(own.result() == 7);
}

TEST_CASE("one reference too many to a process is refused") {
  sim::run([]() -> task<> {
    check_limit(sim::current());
    co_return;
  });
}
