#pragma once

#include <ramie/interop/nats.h>
#include <ramie/ramie.h>

#include <catch2/catch.hpp>
#include <chrono>
#include <cstddef>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "examples/nats/local_server.h"
#include "tests/support/errors.h"

namespace nats = ramie::nats;
using namespace std::chrono_literals;
using ramie::task;
using strings = std::vector<std::string>;

// It never tries a second time on a machine that is merely slow.
inline constexpr nats::map_options patient{.timeout = 60s};

// A running server, and a client of it.
struct network {
  explicit network(strings flags = {}, nats::connect_options options = {}) {
    ramie::run(server.start(std::move(flags)));
    bus = ramie::run(nats::connect(server.url(), std::move(options)));
  }

  local_server server;
  nats::client bus;
};

// For a test that needs a short timeout later on. A busy machine may not connect within that.
inline nats::client impatient_client(const std::string& url, ramie::duration timeout) {
  for (int tries_left = 50;; --tries_left) {
    try {
      return ramie::run(nats::connect(url, {.timeout = timeout}));
    } catch (const nats::error&) {
      if (tries_left == 0) throw;
    }
  }
}

// Kills the server, and returns once the client has noticed.
inline task<> lose_server_of(network& net) {
  co_await net.server.kill();
  for (std::string text; text.find("cannot be reached") == std::string::npos;) {
    auto probe = ramie::repeat(std::string()) |
                 nats::map(net.bus, "nobody", {.width = 1, .timeout = 10ms, .tries = 1}) |
                 ramie::discard();
    try {
      co_await std::move(probe);
    } catch (const nats::error& error) {
      text = error.what();
    }
  }
}

inline std::string scratch_path(const std::string& name) {
  const char* const folder = std::getenv("TEST_TMPDIR");
  return (folder != nullptr ? folder : std::filesystem::temp_directory_path()) / name;
}

// Writes the configuration of a server on which "me" has only these permissions. Gives its path.
inline std::string permit(const std::string& permissions) {
  std::string config = scratch_path("permissions.conf");
  std::ofstream(config) << "authorization { users = [{user: anyone, password: secret}, "
                        << "{user: me, password: secret, permissions: {" << permissions << "}}] }";
  return config;
}

inline network restricted_to(const std::string& permissions) {
  return network({"--config", permit(permissions)}, {.user = "me", .password = "secret"});
}

// Both sides use TLS, with a new certificate for `host` in the scratch files that are named here.
inline network secured_as(const std::string& host) {
  const std::string certificate = scratch_path("certificate.pem");
  const std::string key = scratch_path("key.pem");
  const auto openssl =
      ramie::io::start({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=" + host, "-addext",
                        "subjectAltName=IP:" + host, "-keyout", key, "-out", certificate},
                       {.err = ramie::io::null});
  REQUIRE(ramie::run(openssl.wait()).success());
  return network(
      {"--tlsverify", "--tlscert", certificate, "--tlskey", key, "--tlscacert", certificate},
      {.ca_file = certificate, .certificate_file = certificate, .key_file = key});
}

inline task<> listen(const nats::client& bus, std::string subject) {
  return nats::subscribe(bus, std::move(subject)) | ramie::discard();
}

inline std::string echo(std::string value) { return value; }

inline strings numbers(std::size_t count) {
  strings values;
  while (values.size() < count) values.push_back(std::to_string(values.size()));
  return values;
}

inline task<strings> mapped(nats::client bus, strings values, nats::map_options options = patient) {
  strings results;
  auto line =
      ramie::from(std::move(values)) | nats::map(bus, "work", options) | ramie::into(results);
  co_await std::move(line);
  co_return results;
}

inline task<> send(nats::client bus, std::string subject, strings values) {
  auto line = ramie::from(std::move(values)) | nats::publish(bus, std::move(subject));
  co_await std::move(line);
}

// Gives the value of `job`, and then cancels `background`.
template <class T>
task<ramie::detail::value_of<T>> beside(task<> background, task<T> job) {
  auto first = co_await ramie::race(std::move(background), std::move(job));
  co_return std::get<1>(std::move(first));
}

template <class Job>
std::string failure_of(Job&& job) {
  return text_of_thrown<nats::error>([&] { ramie::run(std::forward<Job>(job)); });
}
