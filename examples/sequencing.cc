// Every way in which Simula's coroutines pass control, after the test program in Helsgaun's
// "A Portable C++ Library for Coroutine Sequencing". Each step prints its name. KEY chooses how c
// leaves its second step: r resumes a, c calls a, and anything else detaches.
#include <ramie/control/sequencer.h>
#include <ramie/ramie.h>

#include <iostream>
#include <string_view>

namespace {

using ramie::control::coroutine;

class tour {
 public:
  explicit tour(std::string_view key) : key_(key) {}

  ramie::task<> main_program() {
    std::cout << "m1";
    co_await turns_.call(a_);
    std::cout << "m2";
    co_await turns_.call(b_);
    std::cout << "m3";
    co_await turns_.resume(a_);
    std::cout << "m4";
    co_await turns_.resume(c_);
    std::cout << "m5\n";
  }

 private:
  ramie::task<> a() {
    std::cout << "a1";
    co_await turns_.detach();
    std::cout << "a2";
    co_await turns_.call(c_);
    std::cout << "a3";
    co_await turns_.call(b_);
    std::cout << "a4";
    co_await turns_.detach();
  }

  ramie::task<> b() {
    std::cout << "b1";
    co_await turns_.detach();
    std::cout << "b2";
    co_await turns_.resume(c_);  // b stays attached to a, so whoever goes on with a comes here
    std::cout << "b3";
  }

  ramie::task<> c() {
    std::cout << "c1";
    co_await turns_.detach();
    std::cout << "c2\n";
    if (key_ == "r") {
      co_await turns_.resume(a_);
    } else if (key_ == "c") {
      co_await turns_.call(a_);
    } else {
      co_await turns_.detach();
    }
    std::cout << "c3";
    co_await turns_.detach();
    std::cout << "c4";
  }

  std::string_view key_;
  ramie::control::sequencer turns_;
  coroutine a_{turns_, a()};
  coroutine b_{turns_, b()};
  coroutine c_{turns_, c()};
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) {
    std::cerr << "usage: sequencing KEY   (r to resume, c to call, anything else to detach)\n";
    return 2;
  }
  ramie::run(tour(argv[1]).main_program());
}
