// Sinks that are given a path.
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <stdexcept>

#include "tests/io/fixtures.h"
#include "tests/io/shortages.h"
#include "tests/support/child_process.h"

namespace {

namespace fs = std::filesystem;

struct old_file : scratch_folder {
  old_file() { std::ofstream(file) << "old\n\ntext\n"; }

  [[nodiscard]] bool is_untouched() const {
    return size() == 1 && contents_of(file) == "old\n\ntext\n";
  }

  fs::path file = path / "file";
};

// More than a sink holds, and then whatever `last` does.
ramie::source_of<std::string> much_and_then(std::function<task<>()> last) {
  return ramie::source([last = std::move(last)](ramie::writer<std::string> out) -> task<> {
    for (int i = 0; i < 3; ++i) co_await out.write(std::string(100'000, 'x'));
    co_await last();
  });
}

bool has_nameless_files(const fs::path& folder) {
  const int probe = ::open(folder.c_str(), O_TMPFILE | O_WRONLY, 0600);
  if (probe < 0) WARN("this file system has no O_TMPFILE");
  return probe >= 0 && ::close(probe) == 0;
}

}  // namespace

TEST_CASE("a pipeline may rewrite its own input, through a link and with its mode kept") {
  auto on = each_executor({.virtual_time = GENERATE(false, true)});
  const old_file old;
  fs::permissions(old.file, fs::perms(0750));
  fs::create_symlink("file", old.path / "link");
  const auto has_text = [](const std::string& line) { return !line.empty(); };
  CHECK(on.run(ramie::timeout(
      1h, io::lines(old.file) | ramie::filter(has_text) | io::write_lines(old.path / "link"))));
  CHECK(contents_of(old.file) == "old\ntext\n");
  CHECK(fs::status(old.file).permissions() == fs::perms(0750));
  CHECK(fs::is_symlink(old.path / "link"));
  CHECK(old.size() == 2);
}

TEST_CASE("after a failure, a cancel or a kill a file is as it was, with nothing beside it") {
  const old_file old;
  SECTION("a failure") {
    const auto failing = much_and_then([]() -> task<> { throw std::runtime_error("broken"); });
    auto on = each_real_executor();
    CHECK_THROWS_WITH(on.run(failing | io::write_lines(old.file)), "broken");
    CHECK_THROWS_WITH(on.run(failing | io::write_chunks(old.path / "new")), "broken");
  }
  SECTION("a failure of a part that has dropped its writer") {
    const auto checks_last = ramie::source([](ramie::writer<std::string> out) -> task<> {
      co_await out.write("new");
      out.reset();
      co_await ramie::sleep_for(1h);
      throw std::runtime_error("broken");
    });
    const ramie::sink_of<std::string> direct = io::write_lines(old.file);
    const ramie::sink_of<std::string> diverted =
        ramie::divert([](const std::string&) { return true; }, direct) | ramie::discard();
    const ramie::sink_of<std::string> teed = ramie::tee(diverted, direct);
    auto on = each_executor();
    for (const auto& last : {direct, diverted, teed})
      CHECK_THROWS_WITH(on.run(checks_last | last), "broken");
  }
  SECTION("a failure of a diverted sink, after an early stop") {
    const auto is_empty = [](const std::string& line) { return line.empty(); };
    const auto archive = ramie::for_each([](const std::string& /*line*/) -> task<> {
      co_await ramie::sleep_for(1h);
      throw std::runtime_error("broken");
    });
    const auto rewrite = io::lines(old.file) | ramie::divert(is_empty, archive) | ramie::take(2) |
                         io::write_lines(old.file);
    CHECK_THROWS_WITH(each_executor().run(rewrite), "broken");
  }
  SECTION("a cancel") {
    const auto endless = much_and_then([]() -> task<> { co_await ramie::after(2h); });
    CHECK_FALSE(each_executor().run(ramie::timeout(1h, endless | io::write_lines(old.file))));
  }
  SECTION("a cancel of two pipelines that a channel joins") {
    const auto endless = much_and_then([]() -> task<> { co_await ramie::after(2h); });
    const auto both = [&]() -> task<> {
      auto [out, in] = ramie::channel<std::string>();
      auto deep = ramie::all(ramie::all(ramie::from(std::move(in)) | io::write_lines(old.file)));
      auto whole = ramie::all(endless | ramie::into(std::move(out)), std::move(deep));
      co_await whole;
    };
    ramie::pool workers(2, {.virtual_time = true});
    for (int round = 0; round < 100; ++round) workers.run(ramie::timeout(1h, both));
  }
  SECTION("exit(), with a draft that has a name") {
#ifdef SYS_access  // without that call, /proc seems to be missing
    const auto leaving = much_and_then([]() -> task<> { std::exit(3); });
    const auto rewrite = [&] { ramie::run(leaving | io::write_lines(old.file)); };
    std::string end;
    if (without_system_call(SYS_access, [&] { end = in_child(rewrite); })) CHECK(end == "exit 3");
#endif
  }
  SECTION("a kill") {
    if (!has_nameless_files(old.path)) return;
    const auto fatal = much_and_then([]() -> task<> { ::_exit(std::raise(SIGKILL)); });
    CHECK(in_child([&] { ramie::run(fatal | io::write_lines(old.file)); }) == "signal 9");
  }
  CHECK(old.is_untouched());
}

TEST_CASE("a new file gets the usual mode, also behind a link, and even if it is empty") {
  const scratch_folder folder;
  fs::create_symlink(std::string(255, 'n'), folder.path / "link");
  const mode_t former = ::umask(027);
  ramie::run(just("") | io::write_chunks(folder.path / "link"));
  ::umask(former);
  CHECK(fs::status(folder.path / std::string(255, 'n')).permissions() == fs::perms(0640));
}

#ifdef SYS_rename
TEST_CASE("a new file never has a hidden name that a kill could leave behind") {
  const scratch_folder folder;
  if (!has_nameless_files(folder.path)) return;
  const auto write = [&] { ramie::run(just("x") | io::write_lines(folder.path / "new")); };
  if (without_system_call(SYS_rename, write)) CHECK(contents_of(folder.path / "new") == "x\n");
}
#endif

TEST_CASE("a file that appears while its successor is written is replaced") {
  const scratch_folder folder;
  const auto intrude = [&](const std::string& /*line*/) { std::ofstream(folder.path / "a") << 1; };
  ramie::run(just("x") | ramie::inspect(intrude) | io::write_lines(folder.path / "a"));
  CHECK(contents_of(folder.path / "a") == "x\n");
  CHECK(folder.size() == 1);
}

TEST_CASE("a path that cannot be written is an error that names it") {
  const scratch_folder folder;
  fs::create_symlink("loop", folder.path / "loop");
  for (const fs::path& file : {folder.path, folder.path / "no/such", folder.path / "loop"}) {
    CHECK_THAT(failure_in([&] { ramie::run(just("x") | io::write_lines(file)); }).text,
               Contains("cannot create " + file.string() + ": "));
  }
  CHECK(folder.size() == 1);
}

TEST_CASE("a device or a named pipe is simply written to, once it has a reader") {
  CHECK(failure_in([] { ramie::run(just("x") | io::write_lines("/dev/full")); }).code ==
        std::errc::no_space_on_device);
  const scratch_folder folder;
  const fs::path named = folder.path / "pipe";
  REQUIRE(::mkfifo(named.c_str(), 0600) == 0);
  const auto read_later = [&]() -> task<std::string> {
    co_await ramie::sleep_for(1ms);
    co_return co_await receive_all(io::open(named));
  };
  CHECK(std::get<1>(ramie::run(ramie::all(just("x") | io::write_lines(named), read_later))) ==
        "x\n");
  CHECK(fs::is_fifo(named));
}

TEST_CASE("a close that fails is an error, and replaces nothing") {
  const old_file old;
  const scratch_file other;
  const io::stream kept = io::create(other.path);
  failure of_path;
  failure of_stream;
  const bool was_tried = without_system_call(SYS_close, [&] {
    of_path = failure_in([&] { ramie::run(just("x") | io::write_lines(old.file)); });
    of_stream = failure_in([&] { ramie::run(just("x") | io::write_lines(kept)); });
  });
  if (!was_tried) return;
  CHECK_THAT(of_path.text, Contains("cannot close " + old.file.string()));
  CHECK_THAT(of_stream.text, Contains("cannot close " + other.path.string()));
  CHECK(old.is_untouched());
}

TEST_CASE("a replaced file keeps its ACL") {
  const old_file old;
  const char* const key = "system.posix_acl_access";
  // After the version: the owner rw, the group nothing, the mask rw, and others nothing.
  const std::string acl(
      "\2\0\0\0"
      "\1\0\6\0\xff\xff\xff\xff\4\0\0\0\xff\xff\xff\xff"
      "\x10\0\6\0\xff\xff\xff\xff\x20\0\0\0\xff\xff\xff\xff",
      36);
  if (::setxattr(old.file.c_str(), key, acl.data(), acl.size(), 0) != 0) {
    WARN("this file system has no ACLs");
    return;
  }
  ramie::run(just("x") | io::write_lines(old.file));
  std::string kept(acl.size(), '\0');
  ::getxattr(old.file.c_str(), key, kept.data(), kept.size());
  CHECK((kept == acl));
}

TEST_CASE("a link in /proc is opened, and its text is not taken for a path") {
  const old_file old;
  const io::stream kept = io::open(old.file);
  fs::remove(old.file);
  const fs::path link = "/proc/thread-self/fd/" + std::to_string(kept.native_handle());
  ramie::run(just("x") | io::write_lines(link));
  CHECK(ramie::run(receive_all(kept)) == "x\n");
  CHECK(old.size() == 0);
}
