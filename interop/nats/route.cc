#include <ramie/interop/nats/route.h>

#include <algorithm>
#include <iomanip>
#include <sstream>

namespace ramie::detail {

nats_route::nats_route(const nats::client& client, std::string name, role user)
    : bus(client.connection_), subject(std::move(name)) {
  if (!bus) misuse("a nats::client is empty; get one from nats::connect()");
  const auto refuse = [shown = std::string(subject.c_str()).substr(0, 80)](const char* why) {
    misuse("the NATS subject \"" + shown + "\" " + why);
  };
  const auto has = [dotted = '.' + subject + '.'](const char* text) {
    return dotted.find(text) != dotted.npos;
  };
  // The server hangs up on a line of more than 4096 bytes, which holds a subject and an inbox.
  if (subject.size() > 1024) refuse("is longer than 1024 bytes");
  if (std::ranges::any_of(subject, [](unsigned char each) { return each <= ' '; }))
    refuse("has a space or a control character");
  if (has("..")) refuse("is empty, or has an empty token");
  if (user != role::source && (has(".*.") || has(".>.")))
    refuse("has a wildcard, which only serve() and subscribe() take");
  if (('.' + subject).find(".>.") != subject.npos) refuse("has tokens after '>'");
}

nats::error nats_route::error(const std::string& what) const {
  return nats::error("ramie: NATS subject \"" + subject + "\": " + what);
}

std::string nats_route::too_large(std::size_t size) const {
  const std::size_t limit = bus->size_limit();
  if (size <= limit) return {};
  return "a value of " + std::to_string(size) + " bytes is over the server's limit of " +
         std::to_string(limit);
}

std::string forbidding(const std::string& action, const std::string& subject) {
  std::ostringstream phrase;
  phrase << action << " to " << std::quoted(subject);
  return phrase.str().substr(0, 200);  // libnats cuts a long error short
}

}  // namespace ramie::detail
