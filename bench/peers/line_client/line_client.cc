// The load for a line server. It starts the program that SUBJECT names, opens SIZE connections to
// it, and makes COUNT requests on each, one at a time. It is plain epoll, and so favours no peer.
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "bench/harness/trial.h"

namespace bench {
namespace {

constexpr std::string_view request = "the quick brown fox jumps over the lazy dog\n";
constexpr std::string_view reply = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG\n";

template <class Result>
Result checked(Result result, const char* call) {
  if (result < 0) throw std::system_error(errno, std::system_category(), call);
  return result;
}

class server {
 public:
  explicit server(word threads) {
    const char* program = std::getenv("SUBJECT");
    if (program == nullptr) throw std::invalid_argument("SUBJECT must name a line server");
    const std::string option = "--threads=" + std::to_string(threads);
    std::array<int, 2> output{};
    checked(::pipe(output.data()), "pipe");
    pid_ = checked(::fork(), "fork");
    if (pid_ == 0) {
      ::prctl(PR_SET_PDEATHSIG, SIGKILL);
      ::dup2(output[1], STDOUT_FILENO);
      ::execl(program, program, option.c_str(), nullptr);
      ::_exit(127);
    }
    ::close(output[1]);
    if (std::fscanf(::fdopen(output[0], "r"), "listening on 127.0.0.1:%hu", &port_) != 1) {
      throw std::runtime_error("the server did not start");
    }
  }

  [[nodiscard]] int connect() const {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons(port_);
    const int socket = checked(::socket(AF_INET, SOCK_STREAM, 0), "socket");
    const int on = 1;
    ::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    checked(::connect(socket, reinterpret_cast<sockaddr*>(&address), sizeof address), "connect");
    return socket;
  }

  [[nodiscard]] double cpu_seconds() const {
    clockid_t clock = 0;
    timespec used{};
    ::clock_getcpuclockid(pid_, &clock);
    checked(::clock_gettime(clock, &used), "clock_gettime");
    return static_cast<double>(used.tv_sec) + 1e-9 * static_cast<double>(used.tv_nsec);
  }

  [[nodiscard]] double resident_bytes() const {
    double mapped = 0;
    double resident = 0;
    std::ifstream("/proc/" + std::to_string(pid_) + "/statm") >> mapped >> resident;
    return resident * ::getpagesize();
  }

  void stop() const {
    int status = 0;
    ::kill(pid_, SIGINT);
    ::waitpid(pid_, &status, 0);
    if (status != 0) throw std::runtime_error("the server did not stop cleanly");
  }

 private:
  pid_t pid_;
  unsigned short port_ = 0;
};

struct client {
  void ask() const {
    checked(::send(socket, request.data(), request.size(), MSG_NOSIGNAL), "send");
  }

  void hear() const {
    std::array<char, reply.size()> heard{};
    checked(::recv(socket, heard.data(), heard.size(), MSG_WAITALL), "recv");
    if (std::string_view(heard.data(), heard.size()) != reply)
      throw std::runtime_error("a reply was wrong");
  }

  int socket = -1;
  word replies = 0;
};

// Gives the number of right replies.
word line_server(trial& t) {
  t.pause();
  rlimit descriptors{};
  ::getrlimit(RLIMIT_NOFILE, &descriptors);
  descriptors.rlim_cur = descriptors.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &descriptors);

  const server subject(t.threads);
  const int epoll = checked(::epoll_create1(0), "epoll_create1");
  std::vector<client> clients(t.size);
  for (client& each : clients) {
    each.socket = subject.connect();
    each.ask();
    each.hear();
    epoll_event wanted{.events = EPOLLIN | EPOLLET, .data = {.ptr = &each}};
    checked(::epoll_ctl(epoll, EPOLL_CTL_ADD, each.socket, &wanted), "epoll_ctl");
  }

  const double cpu_before = subject.cpu_seconds();
  t.resume();
  for (const client& each : clients) each.ask();
  word replies = 0;
  for (std::array<epoll_event, 256> events{}; replies < t.size * t.count;) {
    const int count = checked(::epoll_wait(epoll, events.data(), events.size(), -1), "epoll_wait");
    for (const epoll_event& event : std::span(events).first(count)) {
      client& ready = *static_cast<client*>(event.data.ptr);
      ready.hear();
      ++replies;
      if (++ready.replies < t.count) ready.ask();
    }
  }
  t.pause();

  t.report("cpu", subject.cpu_seconds() - cpu_before);
  t.report("megabytes", subject.resident_bytes() / 1e6);
  subject.stop();
  return replies;
}

const registration workloads{{"line-server", line_server}};

}  // namespace
}  // namespace bench
