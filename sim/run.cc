#include <ramie/sched/scheduler.h>
#include <ramie/sim/run.h>
#include <ramie/sim/scheduling.h>

#include <memory>
#include <sstream>

namespace ramie::detail {
namespace {

task<> run_then_stop(scheduler& home, task<> program) {
  const auto stop = [](scheduler* running) { running->stop(); };
  const std::unique_ptr<scheduler, decltype(stop)> however_it_ends(&home);
  co_await program;
}

task<> start_main(sim::process& main, task<> body) {
  main = sim::make_process("main", std::move(body));
  co_await sim::activate(main);
}

}  // namespace

void simulate(task<> program) {
  sim::process main;
  scheduler home({.virtual_time = true});
  home.spawn(start_main(main, run_then_stop(home, std::move(program))));
  const report result = home.run();
  if (main.terminated()) return settle_join(process_access::require(main), false);
  std::ostringstream text;
  text << "ramie: deadlock: " << result;
  throw deadlock(text.str());
}

}  // namespace ramie::detail
