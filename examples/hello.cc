// Subroutine calls on a spaghetti stack: one hand-written frame calls another ten times. Each call
// links a new heap frame to its caller, and the machine stack never grows.
#include <ramie/ramie.h>

#include <iostream>

namespace {

class hello final : public ramie::continuation {
 public:
  explicit hello(int number) : number_(number) {}

  ramie::step resume() override {
    std::cout << "Hello " << number_ << '\n';
    return done();
  }

 private:
  int number_;
};

class greet_ten_times final : public ramie::continuation {
 public:
  ramie::step resume() override {
    RAMIE_BEGIN;
    while (greeted_ < 10) RAMIE_AWAIT(call(ramie::make_task<hello>(++greeted_)));
    RAMIE_END;
  }

 private:
  int greeted_ = 0;
};

}  // namespace

int main() { ramie::run(ramie::make_task<greet_ten_times>()); }
