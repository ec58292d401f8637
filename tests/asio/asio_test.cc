#include <ramie/interop/asio.h>
#include <ramie/io/host_descriptor.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <boost/asio/any_completion_handler.hpp>
#include <boost/asio/as_tuple.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/experimental/awaitable_operators.hpp>
#include <boost/asio/ip/udp.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <random>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/matrix.h"
#include "tests/support/seed.h"
#include "tests/support/tracked.h"

namespace {

namespace net = boost::asio;
using namespace std::chrono_literals;
using boost::system::error_code;
using Catch::Contains;
using net::ip::udp;
using ramie::task;
using ramie::asio::use_task;

test_executor each_real_executor() { return test_executor(GENERATE(0U, 2U), {}); }

// A context that two threads of its own run.
struct busy_context : net::io_context {
  ~busy_context() { stop(); }

  net::executor_work_guard<executor_type> work{get_executor()};
  std::jthread first{[this] { run(); }};
  std::jthread second{[this] { run(); }};
};

struct pipe_pair {
  explicit pipe_pair(net::io_context& context) : in(context), out(context) {
    std::array<int, 2> ends{};
    REQUIRE(::pipe(ends.data()) == 0);
    in.assign(ends[0]);
    out.assign(ends[1]);
  }
  void send(std::string_view text) { out.write_some(net::buffer(text)); }

  net::posix::stream_descriptor in;
  net::posix::stream_descriptor out;
};

// Its buffer is in the frame, where the address sanitizer sees a late write.
task<std::string> receive(pipe_pair& pipe, std::size_t size) {
  const tracked witness;
  std::string text(size, '\0');
  co_await net::async_read(pipe.in, net::buffer(text), use_task);
  co_return text;
}

net::awaitable<int> answer_after(std::chrono::seconds span, int value) {
  const tracked witness;
  if (value < 0) throw std::runtime_error("no answer");
  net::steady_timer timer(co_await net::this_coro::executor, span);
  co_await timer.async_wait(net::use_awaitable);
  co_return value;
}

TEST_CASE("an Asio operation gives its values to a fibre") {
  busy_context context;
  test_executor on = each_real_executor();
  udp::socket socket(context, {net::ip::address_v4::loopback(), 0});
  std::string text(2, '\0');
  const auto sizes = on.run(
      ramie::all(socket.async_receive(net::buffer(text), use_task),
                 socket.async_send_to(net::buffer("hi", 2), socket.local_endpoint(), use_task)));
  CHECK((sizes == std::tuple(2U, 2U) && text == "hi"));
  CHECK(on.run(net::co_spawn(context, answer_after(0s, 7), use_task)) == 7);
  on.run(net::post(context, use_task));

  const auto at_once = [](auto handler) { handler(error_code(), 1, std::make_unique<int>(2)); };
  const auto [one, two] =
      on.run(net::async_initiate<decltype(use_task), void(error_code, int, std::unique_ptr<int>)>(
          at_once, use_task));
  CHECK((one == 1 && *two == 2));
}

TEST_CASE("Asio's errors become exceptions, unless as_tuple keeps them") {
  // co_spawn keeps a reference to its exception, which libstdc++ counts where the thread sanitizer
  // cannot see. This one outlives the context's threads, so that none of them frees the exception.
  std::exception_ptr thrown;
  busy_context context;
  test_executor on = each_real_executor();
  pipe_pair pipe(context);
  pipe.out.close();
  CHECK_THROWS_MATCHES(on.run(receive(pipe, 1)), boost::system::system_error,
                       Catch::Predicate<boost::system::system_error>(
                           [](const auto& error) { return error.code() == net::error::eof; }));
  std::array<char, 1> byte{};
  CHECK(std::get<0>(on.run(pipe.in.async_read_some(net::buffer(byte), net::as_tuple(use_task)))) ==
        net::error::eof);
  try {
    on.run(net::co_spawn(context, answer_after(0s, -1), use_task));
  } catch (...) {
    thrown = std::current_exception();
  }
  REQUIRE(thrown != nullptr);
  CHECK_THROWS_WITH(std::rethrow_exception(thrown), "no answer");

  const auto refuse = [](auto /*handler*/) { throw std::runtime_error("cannot start"); };
  CHECK_THROWS_WITH(on.run(net::async_initiate<decltype(use_task), void()>(refuse, use_task)),
                    "cannot start");
}

TEST_CASE("a timeout reaches Asio's cancellation slot, and cancels that operation alone") {
  const leak_check leaks;
  busy_context context;
  test_executor on(GENERATE(0U, 2U));
  net::steady_timer timer(context, 1h);
  std::atomic<bool> bystander_woke = false;
  timer.async_wait([&](error_code) { bystander_woke = true; });
  const auto strand = net::make_strand(context);
  CHECK_FALSE(on.run(ramie::timeout(1s, timer.async_wait(use_task))));
  CHECK_FALSE(on.run(ramie::timeout(1s, timer.async_wait(net::as_tuple(use_task)))));
  CHECK_FALSE(on.run(ramie::timeout(1s, timer.async_wait(net::bind_executor(strand, use_task)))));
  CHECK_FALSE(on.run(ramie::timeout(1s, net::co_spawn(strand, answer_after(1h, 1), use_task))));
  CHECK_FALSE(bystander_woke);
  CHECK(timer.cancel() == 1);
  while (!bystander_woke) std::this_thread::yield();
}

// The tests from here on step the context by hand, and so choose the order of events.
struct stepped {
  // Runs both sides until neither has anything to do.
  void settle() {
    do s->run_ready();
    while (context->poll() > 0);
  }

  leak_check leaks;
  std::optional<net::io_context> context{std::in_place};
  std::optional<pipe_pair> pipe{*context};
  std::optional<ramie::scheduler> s{std::in_place};
};

TEST_CASE_METHOD(stepped, "a cancelled fibre keeps its locals until Asio has let go of them") {
  const auto reader = s->spawn(receive(*pipe, 100));
  settle();
  reader.cancel();
  CHECK(s->run_ready());
  CHECK(leaks.alive() == 1);
  settle();
  CHECK(leaks.alive() == 0);
  CHECK_THROWS_AS(reader.result(), ramie::cancelled);
}

TEST_CASE_METHOD(stepped, "what has been received as the cancel comes is not lost") {
  pipe->send("kept");
  const auto reader = s->spawn(receive(*pipe, 4));
  s->run_ready();
  reader.cancel();
  if (GENERATE(false, true)) context->poll();  // the handler comes before the fibre sees the cancel
  settle();
  CHECK(reader.result() == "kept");
}

TEST_CASE_METHOD(stepped, "an end of the stream that comes as the time runs out is not lost") {
  pipe->out.close();
  std::array<char, 1> byte{};
  const auto thrown = s->spawn([&]() -> task<error_code> {
    try {
      co_await ramie::timeout(1ms, pipe->in.async_read_some(net::buffer(byte), use_task));
    } catch (const boost::system::system_error& error) {
      co_return error.code();
    }
    co_return error_code();
  });
  const auto given = s->spawn(
      ramie::timeout(1ms, pipe->in.async_read_some(net::buffer(byte), net::as_tuple(use_task))));
  s->run_for(20ms);
  settle();
  CHECK(thrown.result() == net::error::eof);
  CHECK(std::get<0>(given.result().value()) == net::error::eof);
}

TEST_CASE_METHOD(stepped, "an operation gets no harsher cancellation than it needs") {
  using enum net::cancellation_type;
  using kinds = std::vector<net::cancellation_type>;
  const kinds expected =
      GENERATE(kinds{total}, kinds{total, partial}, kinds{total, partial, terminal});
  kinds seen;
  net::steady_timer timer(*context, 1h);
  const auto start = [&](auto handler) {
    net::get_associated_cancellation_slot(handler).assign([&](net::cancellation_type kind) {
      if (seen.empty() || seen.back() != kind) seen.push_back(kind);
      if (kind == expected.back()) timer.cancel();
    });
    const auto executor = net::get_associated_executor(handler, timer.get_executor());
    timer.async_wait([executor, handler = std::move(handler)](error_code error) mutable {
      net::post(executor, [error, handler = std::move(handler)]() mutable { handler(error); });
    });
  };
  const auto waiter =
      s->spawn(net::async_initiate<decltype(use_task), void(error_code)>(start, use_task));
  s->run_ready();
  waiter.cancel();
  settle();
  CHECK_THROWS_AS(waiter.result(), ramie::cancelled);
  CHECK(seen == expected);
}

TEST_CASE_METHOD(stepped, "a type-erased handler does not keep a fibre from a stopped context") {
  using signature = void(error_code);
  net::steady_timer plain(*context, 1h);
  net::steady_timer stranded(net::make_strand(*context), 1h);
  net::steady_timer& timer = GENERATE(false, true) ? plain : stranded;
  const auto start = [&](net::any_completion_handler<signature> handler) {
    timer.async_wait(std::move(handler));
  };
  context->stop();
  CHECK_FALSE(s->run(
      ramie::timeout(1ms, net::async_initiate<decltype(use_task), signature>(start, use_task))));
}

TEST_CASE_METHOD(stepped,
                 "with redirect_error, a cancelled read gives a count only if bytes came") {
  const bool has_bytes = GENERATE(false, true);
  if (has_bytes) pipe->send("kept");
  std::string text(4, '\0');
  error_code error;
  const auto reader =
      s->spawn(pipe->in.async_read_some(net::buffer(text), net::redirect_error(use_task, error)));
  s->run_ready();
  reader.cancel();
  settle();
  if (has_bytes) {
    CHECK(reader.result() == 4);
    CHECK((text == "kept" && !error));
  } else {
    CHECK_THROWS_AS(reader.result(), ramie::cancelled);
    CHECK(error == net::error::operation_aborted);
  }
}

TEST_CASE_METHOD(stepped, "a cancel between two parts of an operation reaches the second") {
  net::steady_timer timer(*context, 1h);
  const auto two_parts = [&](auto handler) {
    const auto executor = net::get_associated_executor(handler, timer.get_executor());
    net::post(*context, [&, executor, handler = std::move(handler)]() mutable {
      net::post(executor, [&, handler = std::move(handler)]() mutable {
        timer.async_wait(std::move(handler));
      });
    });
  };
  const auto waiter =
      s->spawn(net::async_initiate<decltype(use_task), void(error_code)>(two_parts, use_task));
  s->run_ready();
  waiter.cancel();
  settle();
  CHECK_THROWS_AS(waiter.result(), ramie::cancelled);
}

TEST_CASE_METHOD(stepped, "a fibre goes although nobody runs the context, and later steps do not") {
  pipe->send("the first part");
  const auto reader = s->spawn(receive(*pipe, 100));
  s->run_ready();
  SECTION("it is cancelled, and the context has stopped") {
    context->stop();
    reader.cancel();
    s->run();
  }
  SECTION("its scheduler is destroyed") { s.reset(); }
  CHECK(leaks.alive() == 0);
  pipe->send("more");
  context->restart();
  context->run();
  std::string rest(100, '\0');
  CHECK(pipe->in.read_some(net::buffer(rest)) == 4);
}

TEST_CASE_METHOD(stepped, "a coroutine that awaits two others at once is cancelled cleanly") {
  const auto both = []() -> net::awaitable<void> {
    using net::experimental::awaitable_operators::operator&&;
    co_await (answer_after(1h, 1) && answer_after(1h, 2));
  };
  const auto waiter = s->spawn(net::co_spawn(*context, both(), use_task));
  settle();
  waiter.cancel();
  settle();
  CHECK_THROWS_AS(waiter.result(), ramie::cancelled);
}

TEST_CASE_METHOD(stepped, "destroying the context fails the operations that it has not completed") {
  const auto strand = [&] { return net::make_strand(*context); };
  const auto waiter = s->spawn(net::co_spawn(strand(), answer_after(1h, 1), use_task));
  const auto cancelled = s->spawn(net::co_spawn(strand(), answer_after(1h, 1), use_task));
  settle();
  cancelled.cancel();
  s->run_ready();
  pipe.reset();
  context.reset();
  CHECK_THROWS_WITH(s->run(waiter.join()), Contains("without completing"));
  CHECK_THROWS_AS(cancelled.result(), ramie::cancelled);
}

TEST_CASE("destroying a scheduler or pool cancels the operations of its fibres") {
  const leak_check leaks;
  busy_context context;
  pipe_pair pipe(context);
  test_executor on = each_real_executor();
  on.spawn(receive(pipe, 1));
  on.start();
  while (leaks.alive() == 0) std::this_thread::yield();
  on.destroy();
  CHECK(leaks.alive() == 0);
  pipe.send("x");
  CHECK(ramie::run(receive(pipe, 1)) == "x");
}

TEST_CASE("reads that keep timing out lose no byte") {
  busy_context context;
  pipe_pair pipe(context);
  test_executor on = each_real_executor();
  const auto count = static_cast<std::size_t>(300 * soak_factor());
  std::minstd_rand random(test_seed());
  const std::jthread writer([&, random]() mutable {
    for (std::size_t i = 0; i < count; ++i) {
      std::this_thread::sleep_for(1us * (random() % 100));
      pipe.send("x");
    }
    pipe.out.close();
  });
  std::size_t received = 0;
  const auto read_all = [&]() -> task<> {
    for (;;) {
      const auto text = co_await ramie::timeout(1us * (random() % 100), receive(pipe, 1));
      if (text) ++received;
    }
  };
  CHECK_THROWS_AS(on.run(read_all), boost::system::system_error);
  CHECK(received == count);
}

TEST_CASE("an io_context hosts a scheduler, whose fibres use it, with no busy loop") {
  net::io_context context;
  pipe_pair pipe(context);
  ramie::scheduler s;
  auto [out, in] = ramie::shared_channel<int>();
  const auto fibre = s.spawn([&, in = std::move(in)]() -> task<int> {
    co_await ramie::sleep_for(20ms);
    net::steady_timer timer(context, 20ms);
    co_await timer.async_wait(use_task);
    const auto text = co_await ramie::timeout(20ms, receive(pipe, 1));
    if (text) co_return 0;
    co_return co_await in.read();
  });
  const std::jthread writer([out = std::move(out)] {
    std::this_thread::sleep_for(100ms);
    static_cast<void>(out.blocking_offer(7));
  });

  net::posix::stream_descriptor work(context, ::dup(ramie::io::host_descriptor(s).native_handle()));
  int wakes = 0;
  const std::function<void(error_code)> serve = [&](error_code) {
    ++wakes;
    if (s.run_ready()) work.async_wait(work.wait_read, serve);
  };
  work.async_wait(work.wait_read, serve);
  context.run();
  CHECK(fibre.result() == 7);
  CHECK(wakes <= 12);
}

TEST_CASE("a cancelled operation ends though its context stops before the handler has run") {
  net::io_context context;
  pipe_pair pipe(context);
  test_executor on = each_real_executor();
  const auto stop_soon = [&]() -> task<> {
    co_await ramie::sleep_for(20ms);
    context.stop();
  };
  on.spawn(stop_soon);
  CHECK_FALSE(on.run(ramie::timeout(1ms, receive(pipe, 1))));
}

}  // namespace
