// What map() and serve() say to each other, beyond a request and its reply.
//
// Failures follow NATS's convention for services: a reply with the text and a code in two headers.
// The other two things are optional, so that either side may be any NATS program.
//
// A worker declines a request that it will not answer, by a failure with a third header. The caller
// may then send it again at once, since no call of it is under way.
//
// A caller whose replies go to PREFIX-everyN.NUMBER asks for notices. Every N milliseconds, a
// worker sends the numbers of the requests that it holds to PREFIX-everyN.held, with a space after
// each. It ignores a request whose subject for the reply is that of one which it holds.
#pragma once

#include <ramie/interop/nats/connection.h>

#include <string_view>

namespace ramie::detail {

// Replies that fit within `size_limit`.
nats_message failure_reply(std::string to, std::string text, std::size_t size_limit);
nats_message declining_reply(std::string to, std::string text, std::size_t size_limit);

// The text of the failure that a reply reports, if it does.
std::optional<std::string> failure_in(natsMsg* reply);
bool declines(natsMsg* reply) noexcept;

inline constexpr std::string_view notice_token = "held";
// Values of this size get a notice as soon as they arrive, so that their caller can send more.
inline constexpr std::size_t large_request = 64 << 10;

// A new prefix for the subjects of replies, with its final dot.
std::string new_inbox(duration notice_period);
// The period at which the caller behind a reply's subject asks for notices, if it does.
std::optional<duration> notice_period_of(std::string_view reply_to) noexcept;

}  // namespace ramie::detail
