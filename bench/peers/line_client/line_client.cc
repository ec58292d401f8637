// The load for a server, which is the program that SUBJECT names. It makes plain system calls from
// a process of its own, and so favours no peer.
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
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
#include <thread>
#include <vector>

#include "bench/harness/trial.h"
#include "bench/harness/work.h"

namespace bench {
namespace {

constexpr std::string_view request = "the quick brown fox jumps over the lazy dog\n";
constexpr std::string_view reply = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG\n";
constexpr word deepest = 16;  // of pipelined requests

template <class Result>
Result checked(Result result, const char* call) {
  if (result < 0) throw std::system_error(errno, std::system_category(), call);
  return result;
}

class server {
 public:
  explicit server(std::vector<std::string> arguments) {
    char* program = std::getenv("SUBJECT");
    if (program == nullptr) throw std::invalid_argument("SUBJECT must name a server");
    std::vector<char*> command{program};
    for (std::string& each : arguments) command.push_back(each.data());
    command.push_back(nullptr);
    std::array<int, 2> output{};
    checked(::pipe(output.data()), "pipe");
    pid_ = checked(::fork(), "fork");
    if (pid_ == 0) {
      ::prctl(PR_SET_PDEATHSIG, SIGKILL);
      ::dup2(output[1], STDOUT_FILENO);
      ::execv(program, command.data());
      ::_exit(127);
    }
    ::close(output[1]);
    output_ = ::fdopen(output[0], "r");
    if (std::fscanf(output_, "listening on 127.0.0.1:%hu", &port_) != 1) {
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

  // Waits for a busy echo server to say how many steps its pipelines took.
  [[nodiscard]] double steps() const {
    double steps = 0;
    if (std::fscanf(output_, " steps %lf", &steps) != 1 || steps == 0) {
      throw std::runtime_error("the pipelines did no work");
    }
    return steps;
  }

  void stop() const {
    ::kill(pid_, SIGINT);
    wait();
  }

  void wait() const {
    int status = 0;
    ::waitpid(pid_, &status, 0);
    if (status != 0) throw std::runtime_error("the server did not stop cleanly");
  }

 private:
  pid_t pid_;
  std::FILE* output_;
  unsigned short port_ = 0;
};

struct client {
  void ask(std::string_view sent = request) const {
    checked(::send(socket, sent.data(), sent.size(), MSG_NOSIGNAL), "send");
  }

  void hear(std::string_view expected = reply) const {
    std::array<char, deepest * reply.size()> heard;
    checked(::recv(socket, heard.data(), expected.size(), MSG_WAITALL), "recv");
    if (std::string_view(heard.data(), expected.size()) != expected)
      throw std::runtime_error("a reply was wrong");
  }

  int socket = -1;
  word replies = 0;
};

// Opens SIZE connections and makes COUNT requests on each, `depth` at a time. Gives the number of
// right replies.
word converse(trial& t, std::string_view answer, word depth) {
  t.pause();
  std::string requests;
  std::string answers;
  for (word i = 0; i < depth; ++i) {
    requests += request;
    answers += answer;
  }
  rlimit descriptors{};
  ::getrlimit(RLIMIT_NOFILE, &descriptors);
  descriptors.rlim_cur = descriptors.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &descriptors);

  const server subject({"--threads=" + std::to_string(t.threads)});
  const int epoll = checked(::epoll_create1(0), "epoll_create1");
  std::vector<client> clients(t.size);
  for (client& each : clients) {
    each.socket = subject.connect();
    each.ask();
    each.hear(answer);
    epoll_event wanted{.events = EPOLLIN | EPOLLET, .data = {.ptr = &each}};
    checked(::epoll_ctl(epoll, EPOLL_CTL_ADD, each.socket, &wanted), "epoll_ctl");
  }

  const double cpu_before = subject.cpu_seconds();
  t.resume();
  for (const client& each : clients) each.ask(requests);
  word replies = 0;
  for (std::array<epoll_event, 256> events{}; replies < t.size * t.count;) {
    const int count = checked(::epoll_wait(epoll, events.data(), events.size(), -1), "epoll_wait");
    for (const epoll_event& event : std::span(events).first(count)) {
      client& ready = *static_cast<client*>(event.data.ptr);
      ready.hear(answers);
      replies += depth;
      if ((ready.replies += depth) < t.count) ready.ask(requests);
    }
  }
  t.pause();

  t.report("cpu", subject.cpu_seconds() - cpu_before);
  t.report("megabytes", subject.resident_bytes() / 1e6);
  subject.stop();
  return replies;
}

word line_server(trial& t) { return converse(t, reply, 1); }
word echo(trial& t) { return converse(t, request, 1); }
word pipelined_echo(trial& t) { return converse(t, request, deepest); }

// Makes COUNT requests on one connection, SIZE of them a second. Gives the number of right replies.
word quiet_server(trial& t) {
  using clock = std::chrono::steady_clock;
  using seconds = std::chrono::duration<double>;

  const server subject({"--threads=" + std::to_string(t.threads)});
  client only{.socket = subject.connect()};
  only.ask();  // The first reply waits for the server to settle.
  only.hear();

  const seconds gap(1 / static_cast<double>(t.size));
  const double cpu_before = subject.cpu_seconds();
  const clock::time_point started = clock::now();
  for (; only.replies < t.count; ++only.replies) {
    std::this_thread::sleep_until(started + gap * (only.replies + 1));
    only.ask();
    only.hear();
  }
  const seconds cpu(subject.cpu_seconds() - cpu_before);
  t.report("load", 100 * cpu / (clock::now() - started));
  subject.stop();
  return only.replies;
}

// Times COUNT round trips, or as many as start within a time limit, to an echo beside pipelines
// whose steps are SIZE rounds of work. Gives 1, since the number of replies varies and a wrong one
// throws.
word busy_echo(trial& t) {
  using clock = std::chrono::steady_clock;
  using microseconds = std::chrono::duration<double, std::micro>;
  constexpr word pipelines = 8;
  constexpr std::chrono::seconds time_limit{10};

  const server subject({"busy-echo-server", std::to_string(t.threads), std::to_string(t.size),
                        std::to_string(pipelines)});
  const client only{.socket = subject.connect()};
  const clock::time_point started = clock::now();
  only.ask();  // The first reply waits for the pipelines to start.
  only.hear(request);

  std::vector<microseconds> trips;
  const clock::time_point deadline = clock::now() + time_limit;
  while (trips.size() < t.count && clock::now() < deadline) {
    // An uneven pause keeps the requests from falling into step with the server's polling.
    std::this_thread::sleep_for(std::chrono::microseconds(500 + churn(trips.size() + 1, 1) % 1000));
    const clock::time_point asked = clock::now();
    only.ask();
    only.hear(request);
    trips.emplace_back(clock::now() - asked);
  }
  ::close(only.socket);
  const double steps = subject.steps();
  t.report("step", microseconds(clock::now() - started).count() / steps);
  subject.wait();

  std::ranges::sort(trips);
  t.report("p99", trips.at(trips.size() * 99 / 100).count());
  t.report("median", trips.at(trips.size() / 2).count());
  t.report("trips", static_cast<double>(trips.size()));
  return 1;
}

const registration workloads{
    {"line-server", line_server},   {"echo", echo},           {"pipelined-echo", pipelined_echo},
    {"quiet-server", quiet_server}, {"busy-echo", busy_echo},
};

}  // namespace
}  // namespace bench
