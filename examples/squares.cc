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
    if (next_ == count_) return done();
    value_ = next_++;
    return write(out_, value_);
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
    switch (pc) {
      case 0:
        pc = 1;
        return read(in_, value_);
      default:
        pc = 0;
        value_ *= value_;
        return write(out_, value_);
    }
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
    if (pc == 1) std::cout << value_ << '\n';
    pc = 1;
    return read(in_, value_);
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
