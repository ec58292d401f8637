#include <boost/fiber/algo/work_stealing.hpp>
#include <boost/fiber/buffered_channel.hpp>
#include <boost/fiber/fiber.hpp>
#include <boost/fiber/fixedsize_stack.hpp>
#include <boost/fiber/operations.hpp>
#include <boost/fiber/unbuffered_channel.hpp>
#include <cstddef>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "bench/harness/trial.h"
#include "bench/peers/blocking/workloads.h"

namespace bench {
namespace {

namespace fibers = boost::fibers;

struct boost_fiber {
  using fibre = fibers::fiber;
  template <class T>
  using rendezvous = fibers::unbuffered_channel<T>;
  template <class T>
  using buffered = fibers::buffered_channel<T>;

  static constexpr auto open = fibers::channel_op_status::success;

  // One thread keeps the default round-robin scheduler; more steal work, and spin when idle.
  class workers {
   public:
    explicit workers(word threads) {
      if (threads == 1) {
        return;
      }
      for (word i = 1; i < threads; ++i) {
        helpers_.emplace_back([this, threads] {
          fibers::use_scheduling_algorithm<fibers::algo::work_stealing>(threads);
          bool never = false;
          finished_.pop(never);
        });
      }
      fibers::use_scheduling_algorithm<fibers::algo::work_stealing>(threads);
    }

    ~workers() { finished_.close(); }

   private:
    rendezvous<bool> finished_;
    std::vector<std::jthread> helpers_;
  };

  // Running the child first keeps few stacks alive, and one page is the least that a stack takes.
  template <class Body>
  static fibre spawn(Body body) {
    constexpr std::size_t stack_bytes = 4096;
    return fibre(fibers::launch::dispatch, std::allocator_arg, fibers::fixedsize_stack(stack_bytes),
                 std::move(body));
  }

  static void yield() { boost::this_fiber::yield(); }
};

const registration workloads = blocking_workloads<boost_fiber>::register_all();

}  // namespace
}  // namespace bench
