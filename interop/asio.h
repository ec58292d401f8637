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

struct use_task_t {};

// A completion token. The operation gives a task, and starts when that does. A leading error_code
// or exception_ptr becomes an exception, and the other arguments are the value: none, one or a
// tuple.
//
// Cancelling the fibre sends the operation `total`, `partial` and `terminal` cancellation in turn
// until it ends, and waits until it has let go of its buffers. Any outcome but operation_aborted is
// still given or thrown. If its context has stopped, the fibre does not wait. Behind a type-erased
// handler, that needs the executor of an io_context or a thread_pool, or a strand of one.
inline constexpr use_task_t use_task;

}  // namespace ramie::asio

template <class Return, class... Results>
class boost::asio::async_result<ramie::asio::use_task_t, Return(Results...)> {
  using handler = ramie::detail::asio_handler<std::decay_t<Results>...>;
  using value = typename handler::result_type;

 public:
  using return_type = ramie::task<value>;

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
