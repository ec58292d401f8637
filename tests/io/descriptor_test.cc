// Waiting for descriptors, and how that gets on with schedulers, pools, threads and signals.
#include <pthread.h>
#include <sys/eventfd.h>

#include <atomic>
#include <csignal>
#include <sstream>
#include <thread>

#include "tests/io/fixtures.h"
#include "tests/support/errors.h"
#include "tests/support/tracked.h"

TEST_CASE("a descriptor is readable for exactly as long as it has data") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  on.run([&]() -> task<> {
    const auto before = co_await ramie::select(ends.in.readable(), ramie::otherwise());
    CHECK(before.index() == 1);
    const auto waiter = co_await ramie::spawn(ends.in.readable());
    co_await until_waiting(on);
    co_await ends.out.write("x");
    co_await waiter.join();
    co_await ends.in.readable();  // there has been no second edge
    co_await receive(ends.in);
    const auto after = co_await ramie::select(ends.in.readable(), ramie::after(1ms));
    CHECK(after.index() == 1);
  });
}

TEST_CASE("a full pipe becomes writable when it is read") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  const std::string text = counting_text(1 << 20);
  on.run([&]() -> task<> {
    std::size_t held = 0;
    for (;;) {
      const auto got = co_await ramie::select(ends.out.write_some(text), ramie::otherwise());
      if (got.index() == 1) break;
      held += std::get<0>(got);
    }
    const auto waiter = co_await ramie::spawn(ends.out.writable());
    co_await until_waiting(on);
    CHECK_FALSE(waiter.done());
    std::string drained;
    co_await ends.in.fill(drained, held);
    co_await waiter.join();
  });
}

TEST_CASE("a bare descriptor can be waited for, and stays its owner's") {
  auto on = each_real_executor();
  for (int round = 0; round < 2; ++round) {  // the second is likely to have the first one's number
    const int number = ::eventfd(0, 0);
    on.run([&]() -> task<> {
      const auto waiter = co_await ramie::spawn(io::readable(number));
      co_await until_waiting(on);
      co_await io::writable(number);
      ::eventfd_write(number, 1);
      co_await waiter.join();
    });
    CHECK(::close(number) == 0);
  }
}

TEST_CASE("a select mixes descriptors, channels and deadlines, and only its winner takes data") {
  auto on = each_real_executor();
  const auto first = io::pipe();
  const auto second = io::pipe();
  const auto numbers = ramie::channel<int>();
  char a = 0;
  char b = 0;
  const auto choose = [&]() -> task<std::size_t> {
    const auto won = co_await ramie::select(first.in.read_some({&a, 1}), numbers.in.read(),
                                            second.in.read_some({&b, 1}), ramie::after(1h));
    co_return won.index();
  };
  on.run([&]() -> task<> {
    auto chooser = co_await ramie::spawn(choose());
    co_await until_waiting(on);
    co_await numbers.out.write(1);
    std::size_t winner = co_await chooser.join();
    CHECK(winner == 1);

    chooser = co_await ramie::spawn(choose());
    co_await until_waiting(on);
    co_await first.out.write("a");
    co_await second.out.write("b");
    winner = co_await chooser.join();
    CHECK((a == 0) != (b == 0));
    const std::size_t other = co_await choose();
    CHECK(winner + other == 2);
    CHECK(std::string{a, b} == "ab");
  });
}

TEST_CASE("a reader gets an error if its descriptor is closed, and the number's next owner works") {
  auto on = each_real_executor();
  on.run([&]() -> task<> {
    const tcp_pair old = co_await connect_pair();
    const tcp_pair fresh = co_await connect_pair();
    const int number = old.server.native_handle();
    const auto reader = co_await ramie::spawn(failure_of(receive(old.server)));
    co_await until_waiting(on);

    old.server.close();
    old.server.close();
    CHECK_FALSE(old.server);
    const io::stream heir =
        io::stream::adopt(::fcntl(fresh.server.native_handle(), F_DUPFD, number));
    CHECK(heir.native_handle() == number);
    co_await fresh.client.write("early");
    const failure failed = co_await reader.join();
    CHECK(failed.code == std::errc::bad_file_descriptor);
    CHECK_THAT(failed.text, Contains(old.server.name()) && Contains("closed"));

    std::string text = co_await receive(heir);
    const auto successor = co_await ramie::spawn(receive(heir));
    co_await until_waiting(on);
    co_await fresh.client.write(" and late");
    text += co_await successor.join();
    CHECK(text == "early and late");
  });
}

TEST_CASE("a plain thread's close wakes a reader and a writer") {
  auto on = each_real_executor();
  on.run([&]() -> task<> {
    const tcp_pair ends = co_await connect_pair();
    const auto reader = co_await ramie::spawn(failure_of(receive(ends.client)));
    const auto writer =
        co_await ramie::spawn(failure_of(ends.client.write(std::string(32 << 20, 'x'))));
    co_await until_waiting(on, 2);
    const std::jthread closer([&] { ends.client.close(); });
    const failure reading = co_await reader.join();
    const failure writing = co_await writer.join();
    CHECK(reading.code == std::errc::bad_file_descriptor);
    CHECK(writing.code == std::errc::bad_file_descriptor);
  });
}

TEST_CASE("an executor is destroyed with fibres on a timer, a channel and sockets") {
  const leak_check leaks;
  const std::ptrdiff_t descriptors = open_descriptors();
  {
    auto on = each_real_executor();
    const auto numbers = ramie::channel<int>();
    const tcp_pair ends = ramie::run(connect_pair());
    const auto hold = []<class T>(tracked /*held*/, task<T> job) -> task<> { co_await job; };
    on.spawn(hold(tracked(), ramie::as_task(ramie::sleep_for(1h))));
    on.spawn(hold(tracked(), ramie::as_task(numbers.in.read())));
    on.spawn(hold(tracked(), ramie::as_task(io::listen("127.0.0.1", 0).accept())));
    on.spawn(hold(tracked(), receive(ends.server)));
    const auto stopper = on.spawn([&]() -> task<> {
      co_await until_waiting(on, 2);
      on->stop();
    });
    CHECK(on.finish().stopped);
    on.destroy();
    CHECK(leaks.alive() == 0);

    // The connection has outlived it.
    CHECK(std::get<0>(ramie::run(ramie::all(receive(ends.server), ends.client.write("x")))) == "x");
  }
  CHECK(open_descriptors() == descriptors);
}

TEST_CASE("a stream goes back and forth between executors") {
  auto first = each_real_executor();
  test_executor second(GENERATE(0U, 2U), {});
  const auto ends = io::pipe();
  for (test_executor* on : {&first, &second, &first, &second}) {
    CHECK(on->run([&]() -> task<std::string> {
      const auto reader = co_await ramie::spawn(receive(ends.in));
      co_await until_waiting(*on);
      co_await ends.out.write("again");
      co_return co_await reader.join();
    }) == "again");
  }
}

TEST_CASE("two executors read and write one connection at once") {
  auto on = each_real_executor();
  ramie::pool other(1);
  const tcp_pair ends = ramie::run(connect_pair());
  const std::string text = counting_text(1 << 20);
  other.spawn([&]() -> task<> {
    co_await ends.client.write(text);
    ends.client.close_write();
  });
  other.spawn([&]() -> task<> {
    co_await ends.server.write(co_await receive_all(ends.server));
    ends.server.close_write();
  });
  CHECK((on.run(receive_all(ends.client)) == text));
  other.wait();
}

TEST_CASE("while one worker is busy, another serves descriptors") {
  test_executor on(2, {});
  const auto ends = io::pipe();
  std::atomic<bool> served = false;
  on.run([&]() -> task<> {
    co_await ramie::spawn([&]() -> task<> {
      co_await receive(ends.in);
      served = true;
    });
    co_await until_waiting(on);
    CHECK(::write(ends.out.native_handle(), "x", 1) == 1);
    while (!served) std::this_thread::yield();  // it makes no request, so it keeps its worker
  });
}

TEST_CASE("fibres that hand off for ever starve no descriptor") {
  auto on = each_real_executor();
  const auto ends = io::pipe();
  on.run([&]() -> task<> {
    const auto busy = co_await ramie::spawn(ramie::repeat(1) | ramie::discard());
    const auto reader = co_await ramie::spawn(receive(ends.in));
    co_await until_waiting(on);
    co_await ends.out.write("heard");
    const std::string text = co_await reader.join();
    CHECK(text == "heard");
    busy.cancel();
  });
}

TEST_CASE("virtual time does not jump past a descriptor that has become ready") {
  auto on = each_executor();
  const auto ends = io::pipe();
  on.run([&]() -> task<> {
    for (int round = 0; round < 20; ++round) {
      const auto reader = co_await ramie::spawn(ramie::timeout(1h, receive(ends.in)));
      co_await settle();
      co_await ends.out.write("in time");
      const auto text = co_await reader.join();
      CHECK(text == "in time");
    }
    CHECK(ramie::now().time_since_epoch() < 1h);
    const auto silence = co_await ramie::timeout(1h, receive(ends.in));
    CHECK_FALSE(silence);
  });
}

TEST_CASE("signals that interrupt a poll neither shorten nor lengthen a deadline") {
  auto on = each_real_executor();
  const auto span = GENERATE(700us, 20'000us);
  const auto ends = io::pipe();
  struct sigaction interrupt{};
  struct sigaction former{};
  interrupt.sa_handler = [](int) {};  // with no SA_RESTART
  ::sigaction(SIGUSR1, &interrupt, &former);
  on.run([&]() -> task<> {
    // They come more often than the span, so a wait that began afresh each time would never end.
    const std::jthread pest([victim = ::pthread_self()](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        ::pthread_kill(victim, SIGUSR1);
        std::this_thread::sleep_for(50us);
      }
    });
    const auto start = ramie::now();
    const auto silence = co_await ramie::timeout(span, receive(ends.in));
    CHECK_FALSE(silence);
    CHECK(ramie::now() - start >= span);

    const std::string text = counting_text(200'000);
    std::string copy;
    co_await ramie::all(ends.in.fill(copy, text.size()), ends.out.write(text));
    CHECK((copy == text));
  });
  interrupt.sa_handler = SIG_IGN;  // drops any that is still pending
  ::sigaction(SIGUSR1, &interrupt, nullptr);
  ::sigaction(SIGUSR1, &former, nullptr);
}

TEST_CASE("a snapshot says which descriptor a fibre waits for") {
  ramie::scheduler s;
  const io::listener door = io::listen("127.0.0.1", 0);
  s.spawn(door.accept());
  CHECK(s.run_ready());
  std::ostringstream text;
  text << s.snapshot();
  CHECK_THAT(text.str(), Contains("accept on " + door.local_address().to_string()));
}

TEST_CASE("a descriptor is closed with its last copy") {
  auto [out, in] = io::pipe();
  io::stream copy = out;
  const int number = out.native_handle();
  out = {};
  CHECK(::fcntl(number, F_GETFD) == FD_CLOEXEC);
  copy = {};
  CHECK(::fcntl(number, F_GETFD) == -1);
}

TEST_CASE("no file, pipe, socket or poller takes the number of a closed standard descriptor") {
  const auto stays_free = [](int number) -> task<bool> {
    const closed_standard closed(number);
    const io::stream file = io::open("/dev/null");
    const auto ends = io::pipe();
    const io::signals caught{SIGUSR1};
    const tcp_pair sockets = co_await connect_pair();
    co_await ramie::all(receive(ends.in), ends.out.write("x"));
    co_await ramie::timeout(1ms, receive(sockets.server));
    co_return closed.is_still_closed() && ::fcntl(file.native_handle(), F_GETFD) == FD_CLOEXEC;
  };
  const bool stayed_free = ramie::run(stays_free(GENERATE(0, 1, 2)));
  CHECK(stayed_free);
}

TEST_CASE("an empty or bad descriptor is a clear error, unless its arm is switched off") {
  const io::stream none;
  CHECK_MISUSE(ramie::run(none.readable()), "the descriptor is empty");
  CHECK_MISUSE(ramie::run(none.write("x")), "the descriptor is empty");
  CHECK(
      ramie::run(ramie::select(ramie::when(false, none.readable()), ramie::otherwise())).index() ==
      1);
  const failure failed = failure_in([] { return io::descriptor::borrow(-1); });
  CHECK(failed.code == std::errc::bad_file_descriptor);
  CHECK_THAT(failed.text, Contains("descriptor -1"));
}

TEST_CASE("signals are given in order, and their former handling comes back") {
  auto on = each_real_executor();
  const auto former = std::signal(SIGUSR1, SIG_IGN);
  on.run([&]() -> task<> {
    const io::signals caught{SIGUSR1, SIGUSR2};
    CHECK_MISUSE(io::signals({SIGHUP, SIGUSR1}), "being caught already");
    const auto waiter = co_await ramie::spawn(caught.next());
    co_await until_waiting(on);
    std::raise(SIGUSR2);
    std::raise(SIGUSR1);
    const int first = co_await waiter.join();
    const int second = co_await caught.next();
    CHECK(first == SIGUSR2);
    CHECK(second == SIGUSR1);
  });
  CHECK((std::signal(SIGUSR1, former) == SIG_IGN));
  CHECK_THAT(failure_in([] { return io::signals({SIGHUP, SIGKILL}); }).text,
             Contains("cannot catch signal 9"));
}
