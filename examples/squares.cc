// A producer, a transducer and a consumer, each a frame written by hand, print the squares of 0 to
// 19. Nothing closes a channel: when the producer returns, the other two are reaped in turn.
#include <ramie/ramie.h>

#include <iostream>
#include <utility>

namespace {

class producer final : public ramie::continuation {
 public:
  producer(ramie::writer<int> out, int count) : out_(std::move(out)), count_(count) {}

  ramie::step resume() override {
    RAMIE_BEGIN;
    for (next_ = 0; next_ < count_; ++next_) {
      value_ = next_;
      RAMIE_AWAIT(write(out_, value_));
    }
    RAMIE_END;
  }

 private:
  ramie::writer<int> out_;
  int count_;
  int next_ = 0;
  int value_ = 0;
};

class transducer final : public ramie::continuation {
 public:
  transducer(ramie::reader<int> in, ramie::writer<int> out)
      : in_(std::move(in)), out_(std::move(out)) {}

  ramie::step resume() override {
    RAMIE_BEGIN;
    for (;;) {
      RAMIE_AWAIT(read(in_, value_));
      value_ *= value_;
      RAMIE_AWAIT(write(out_, value_));
    }
    RAMIE_END;
  }

 private:
  ramie::reader<int> in_;
  ramie::writer<int> out_;
  int value_ = 0;
};

class consumer final : public ramie::continuation {
 public:
  explicit consumer(ramie::reader<int> in) : in_(std::move(in)) {}

  ramie::step resume() override {
    RAMIE_BEGIN;
    for (;;) {
      RAMIE_AWAIT(read(in_, value_));
      std::cout << value_ << '\n';
    }
    RAMIE_END;
  }

 private:
  ramie::reader<int> in_;
  int value_ = 0;
};

}  // namespace

int main() {
  auto numbers = ramie::channel<int>();
  auto squares = ramie::channel<int>();

  ramie::scheduler fibres;
  fibres.spawn(ramie::make_task<producer>(std::move(numbers.out), 20));
  fibres.spawn(ramie::make_task<transducer>(std::move(numbers.in), std::move(squares.out)));
  fibres.spawn(ramie::make_task<consumer>(std::move(squares.in)));
  fibres.run();
}
