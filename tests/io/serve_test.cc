#include <sys/socket.h>

#include <stdexcept>
#include <vector>

#include "tests/io/fixtures.h"
#include "tests/support/errors.h"
#include "tests/support/standard_error.h"

namespace {

task<> echo_or_throw(const io::connection& client) {
  io::line_reader lines(client);
  while (const auto line = co_await lines.next()) {
    if (*line == "throw") throw std::runtime_error("broken");
    co_await client.write(*line);
  }
}

task<std::string> ask(io::connection server, std::string line) {
  co_await server.write(line + '\n');
  co_return co_await receive(server);
}

void reset(const io::connection& client) {
  const linger abruptly{.l_onoff = 1, .l_linger = 0};
  ::setsockopt(client.native_handle(), SOL_SOCKET, SO_LINGER, &abruptly, sizeof abruptly);
  client.close();
}

}  // namespace

TEST_CASE("an error ends only its connection, and closing the listener lets the others finish") {
  auto on = each_real_executor();
  const io::listener door = io::listen("127.0.0.1", 0);
  const auto visit = [&]() -> task<> {
    const io::connection steady = co_await io::connect(door.local_address());
    const io::connection rude = co_await io::connect(door.local_address());
    const io::connection unlucky = co_await io::connect(door.local_address());
    co_await ask(rude, "hello");
    reset(rude);
    std::string replies = co_await ask(unlucky, "throw");
    door.close();
    replies += co_await ask(steady, "still there");
    CHECK(replies == "still there");
  };
  SECTION("on_error gets every exception") {
    std::vector<std::exception_ptr> errors;
    const auto note = [&](const std::exception_ptr& error) { errors.push_back(error); };
    on.run(ramie::all(io::serve(door, echo_or_throw, {.on_error = note}), visit));
    CHECK(errors.size() == 2);
  }
  SECTION("by default all but a client's going away are printed") {
    const std::string text =
        printed_by([&] { on.run(ramie::all(io::serve(door, echo_or_throw), visit)); });
    CHECK_THAT(text, Catch::Matches("ramie: serving 127.0.0.1:[0-9]+ has failed: broken\n"));
  }
}

TEST_CASE("clients past the limit wait their turn, and a cancel ends the connections") {
  auto on = each_real_executor();
  const scratch_folder folder;
  const io::listener door = io::listen(io::address::local(folder.path / "socket"));
  const auto echo = [](const io::connection& client) {
    return io::chunks(client) | io::write_chunks(client);
  };
  const io::connection first = on.run(io::connect(door.local_address()));
  const io::connection second = on.run(io::connect(door.local_address()));
  const auto visit = [&]() -> task<> {
    co_await ask(first, "one");
    co_await second.write("two\n");
    const auto early = co_await ramie::timeout(5ms, receive(second));
    CHECK_FALSE(early);
    first.close();
    co_await receive(second);
  };
  on.run(ramie::race(io::serve(door, echo, {.max_connections = 1}), visit));
  CHECK(on.run(receive_all(second)).size() <= 4);
  CHECK_MISUSE(on.run(io::serve(door, echo, {.max_connections = 0})), "at least 1");
}

TEST_CASE("a handler may throw before it has a task, and on_error may end the server") {
  const io::listener door = io::listen("127.0.0.1", 0);
  const io::connection first = ramie::run(io::connect(door.local_address()));
  const io::connection second = ramie::run(io::connect(door.local_address()));
  int calls = 0;
  const auto refuse = [&](const io::connection&) -> task<> {
    throw std::runtime_error("call " + std::to_string(++calls));
  };
  const auto give_up = [&](const std::exception_ptr& error) {
    if (calls == 2) std::rethrow_exception(error);
  };
  CHECK_THROWS_WITH(ramie::run(io::serve(door, refuse, {.on_error = give_up})), "call 2");
}
