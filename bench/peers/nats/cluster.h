// A server and worker processes for one run. Each worker is this program again, with the workload
// "worker", and stops only when it is ended.
#pragma once

#include <cstdlib>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <vector>

#include "bench/harness/trial.h"
#include "examples/nats/local_server.h"

namespace bench {

class cluster {
 public:
  // Each worker gets `size`, and writes a line once it has connected.
  cluster(word workers, word size) {
    ramie::run(server_.start());
    const std::string self = std::filesystem::read_symlink("/proc/self/exe");
    while (workers_.size() < workers) {
      workers_.push_back(
          start_dependent({self, "worker", "1", std::to_string(size), "1"},
                          {.out = ramie::io::piped, .environment = {{"WORKER_URL", url()}}}));
      ramie::io::line_reader said(workers_.back().out());
      if (!ramie::run(said.next())) throw std::runtime_error("a worker did not start");
    }
  }

  [[nodiscard]] std::string url() const { return server_.url(); }

  // For a worker.
  static std::string given_url() {
    const char* const url = std::getenv("WORKER_URL");
    if (url == nullptr || *url == '\0') throw std::runtime_error("a worker needs WORKER_URL");
    return url;
  }

 private:
  local_server server_;
  std::vector<ramie::io::child> workers_;
};

}  // namespace bench
