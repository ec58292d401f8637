#include <ramie/interop/nats/service.h>
#include <ramie/interop/nats/subscription.h>

#include <algorithm>
#include <charconv>

namespace ramie::detail {
namespace {

constexpr const char* text_header = "Nats-Service-Error";
constexpr const char* code_header = "Nats-Service-Error-Code";
constexpr const char* declined_header = "Ramie-Declined";
constexpr std::string_view period_mark = "-every";

// Cuts `text` to at most `size` bytes, between two characters of UTF-8.
void cut_to(std::string& text, std::size_t size) {
  if (text.size() <= size) return;
  while (size > 0 && (static_cast<unsigned char>(text[size]) & 0xC0U) == 0x80U) --size;
  text.resize(size);
}

// The start of `text`, as a header can hold it.
std::string as_header(std::string_view text, std::size_t size) {
  std::string line(text.substr(0, size + 1));
  cut_to(line, size);
  std::ranges::replace_if(line, [](unsigned char each) { return each < ' '; }, ' ');
  line.erase(line.find_last_not_of(' ') + 1);
  return line.erase(0, line.find_first_not_of(' '));
}

const char* header_of(natsMsg* message, const char* name) noexcept {
  const char* value = nullptr;
  return natsMsgHeader_Get(message, name, &value) == NATS_OK ? value : nullptr;
}

constexpr std::size_t longest_header = 1000;

}  // namespace

// The body has the text too, with its line breaks and at greater length.
nats_message failure_reply(std::string to, std::string text, std::size_t size_limit) {
  constexpr std::size_t rest_of_headers = 100;
  const std::size_t room = size_limit - std::min(size_limit, rest_of_headers);
  std::string line = as_header(text, std::min(room / 2, longest_header));
  if (line.empty()) line = "failed";
  cut_to(text, room - std::min(room, line.size()));
  return {.subject = std::move(to),
          .data = std::move(text),
          .headers = {{text_header, std::move(line)}, {code_header, "500"}}};
}

nats_message declining_reply(std::string to, std::string text, std::size_t size_limit) {
  nats_message reply = failure_reply(std::move(to), std::move(text), size_limit);
  reply.headers.back().second = "503";
  reply.headers.emplace_back(declined_header, "1");
  return reply;
}

std::optional<std::string> failure_in(natsMsg* reply) {
  const char* const header = header_of(reply, text_header);
  const char* const code = header_of(reply, code_header);
  if (header == nullptr && code == nullptr) return std::nullopt;
  std::string text = header != nullptr ? header : "";
  const std::string_view body = data_of(reply);
  if (as_header(body, longest_header).starts_with(text)) {
    text = body;
  } else if (!body.empty()) {
    text.append(": ").append(body);
  }
  if (code != nullptr) text.append(" (code ").append(code).append(")");
  return text;
}

bool declines(natsMsg* reply) noexcept { return header_of(reply, declined_header) != nullptr; }

std::string new_inbox(duration notice_period) {
  natsInbox* raw = nullptr;
  if (natsInbox_Create(&raw) != NATS_OK) throw std::bad_alloc();
  const std::unique_ptr<natsInbox, decltype(&natsInbox_Destroy)> owner(raw, natsInbox_Destroy);
  return raw + std::string(period_mark) + std::to_string(whole_milliseconds(notice_period)) + '.';
}

std::optional<duration> notice_period_of(std::string_view reply_to) noexcept {
  const std::size_t mark = reply_to.rfind(period_mark);
  const std::size_t dot = reply_to.rfind('.');
  if (mark == reply_to.npos || dot == reply_to.npos || dot < mark) return std::nullopt;
  int count = 0;
  const char* const end = &reply_to[dot];
  if (std::from_chars(&reply_to[mark + period_mark.size()], end, count).ptr != end || count <= 0)
    return std::nullopt;
  return std::chrono::milliseconds(std::max(count, 5));  // no caller can keep a worker busy by it
}

}  // namespace ramie::detail
