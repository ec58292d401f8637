// A nats-server of the program's own, on a free port of 127.0.0.1. Tests and benchmarks use it too.
#pragma once

#include <netinet/in.h>
#include <ramie/io/io.h>
#include <ramie/ramie.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <cerrno>
#include <csignal>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

// Starts a child that does not outlive the calling thread, even if the program crashes.
inline ramie::io::child start_dependent(std::vector<std::string> command,
                                        const ramie::io::child_options& options = {}) {
  command.insert(command.begin(), {"setpriv", "--pdeathsig", "KILL"});
  return ramie::io::start(command, options);
}

// It keeps its port bound for as long as it exists. So while the server is not running, connections
// are refused, and cannot reach another program that was given the same port.
class local_server {
 public:
  local_server() {
    const int number = ::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (number < 0) throw std::system_error(errno, std::generic_category(), "socket");
    reservation_ = ramie::io::descriptor::adopt(number);
    const int on = 1;
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    auto* const generic = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof address;
    if (::setsockopt(number, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        ::bind(number, generic, size) != 0 || ::getsockname(number, generic, &size) != 0) {
      throw std::system_error(errno, std::generic_category(), "cannot reserve a port");
    }
    port_ = std::to_string(ntohs(address.sin_port));
  }

  [[nodiscard]] std::string address() const { return "127.0.0.1:" + port_; }
  [[nodiscard]] std::string url() const { return "nats://" + address(); }

  // Returns once the server takes connections. It runs until kill(), or until this object goes.
  ramie::task<> start(std::vector<std::string> flags) {
    const char* const debians = "/usr/sbin/nats-server";  // not on every user's PATH
    const char* const program = std::filesystem::exists(debians) ? debians : "nats-server";
    flags.insert(flags.begin(), {program, "--addr", "127.0.0.1", "--port", port_});
    process_ = start_dependent(std::move(flags), {.err = ramie::io::piped});
    ramie::io::line_reader log(process_.err());
    std::string said;
    while (const auto line = co_await log.next()) {
      if (line->ends_with("Server is ready")) co_return;
      said = *line;
    }
    throw std::runtime_error("nats-server did not start: " + said);
  }
  ramie::task<> start() { return start({}); }

  ramie::task<> kill() {
    process_.send_signal(SIGKILL);
    co_await process_.wait();
  }

  // Returns once the server has come to a standstill.
  void pause() const {
    process_.send_signal(SIGSTOP);
    siginfo_t stopped{};
    while (::waitid(P_PID, process_.id(), &stopped, WSTOPPED | WNOWAIT) != 0 && errno == EINTR) {
    }
  }
  void resume() const { process_.send_signal(SIGCONT); }

  // Has the server read its configuration again.
  void reload() const { process_.send_signal(SIGHUP); }

 private:
  ramie::io::descriptor reservation_;
  std::string port_;
  ramie::io::child process_;
};
