// Boost.Asio's operations as tasks. It is all in headers, so that it follows the program's own
// configuration of Asio.
#pragma once

// A missing file stops the compiler at once, where #error would be buried under what follows.
#if !__has_include(<boost/asio/cancellation_signal.hpp>)
#include "ramie::asio needs Boost 1.77 or later: install libboost1.81-dev"
#endif

#include <ramie/interop/asio/handler.h>

#include <boost/asio/async_result.hpp>
#include <type_traits>
#include <utility>

namespace ramie::asio {

// The type of `use_task`.
struct use_task_t {};

// The completion token that turns an Asio or Beast operation into a task. The operation starts when
// the task does. A leading `error_code` is thrown as `boost::system::system_error`, and a leading
// `exception_ptr` is rethrown. The other results are the value: none, one or a tuple.
// `as_tuple(use_task)` throws nothing. Destroying the context fails its operations with
// `operation_aborted`.
//
// Cancelling the fibre sends the operation `total`, `partial` and `terminal` cancellation in turn
// until it ends, and waits until it has let go of its buffers. An operation that supports none of
// them, such as name resolution, delays the cancel.
//
// Any outcome but `operation_aborted` is still given or thrown. Prefer `as_tuple` to
// `redirect_error`, with which an operation counts as having an outcome only if it moved some
// bytes. A coroutine that wraps `operation_aborted` in an exception of its own has failed, so that
// exception is thrown.
//
// If the context has stopped, or a scheduler's destructor has waited a second, the fibre ends
// without the handler and the operation goes no further, though a `co_spawn` coroutine still runs
// to its end. Behind a type-erased handler, seeing that the context has stopped needs the executor
// of an `io_context` or a `thread_pool`, or a strand of one.
inline constexpr use_task_t use_task;

}  // namespace ramie::asio

// For the library: tells Asio how to start an operation that is given `use_task`.
template <class Return, class... Results>
class boost::asio::async_result<ramie::asio::use_task_t, Return(Results...)> {
  using handler = ramie::detail::asio_handler<std::decay_t<Results>...>;
  using value = typename handler::result_type;

 public:
  // For the library: what such an operation returns.
  using return_type = ramie::task<value>;

  // For the library: makes the task that will start the operation.
  template <class Initiation, class... Args>
  static return_type initiate(Initiation initiation, ramie::asio::use_task_t /*token*/,
                              Args... args) {
    auto start = [initiation = std::move(initiation), ... args = std::move(args)](
                     const std::shared_ptr<ramie::detail::asio_operation_of<value>>& made) mutable {
      std::move(initiation)(handler(made), std::move(args)...);
    };
    return ramie::make_task<ramie::detail::asio_frame<value, decltype(start)>>(std::move(start));
  }
};
