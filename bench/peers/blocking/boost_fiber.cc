#include <bit>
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
#include "bench/harness/work.h"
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

  // One page is the least that a stack can take.
  template <class Body>
  static fibre spawn(Body body, fibers::launch policy = fibers::launch::post,
                     std::size_t stack_bytes = 4096) {
    return fibre(policy, std::allocator_arg, fibers::fixedsize_stack(stack_bytes), std::move(body));
  }

  static void yield() { boost::this_fiber::yield(); }
};

// Children run at once, detached, and leave their sums in a buffer. That keeps fewer stacks alive
// than a rendezvous and a join would, and takes less than half the time.
word sum_leaves(word first, word leaves) {
  if (leaves == 1) {
    return first;
  }
  fibers::buffered_channel<word> sums(std::bit_ceil(skynet_branches + 1));
  const word share = leaves / skynet_branches;
  for (word i = 0; i < skynet_branches; ++i, first += share) {
    const auto child = [&sums, first, share] { sums.push(sum_leaves(first, share)); };
    // These fibres call the allocator, for which one page is too tight; few are alive at once.
    boost_fiber::spawn(child, fibers::launch::dispatch, 16384).detach();
  }
  word sum = 0;
  for (word i = 0; i < skynet_branches; ++i) {
    sum += sums.value_pop();
  }
  return sum;
}

word skynet(trial& t) {
  const boost_fiber::workers workers(t.threads);
  word sum = 0;
  for (word i = 0; i < t.count; ++i) {
    sum += sum_leaves(1, t.size);
  }
  return sum;
}

const registration shared_workloads = blocking_workloads<boost_fiber>::register_all();
const registration own_workloads{{"skynet", skynet}};

}  // namespace
}  // namespace bench
