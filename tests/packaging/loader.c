// A C program that loads each library named in turn. It calls those that are copies of guest.cc on
// a thread of its own, and closes them all while that thread and ramie's are still there.
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { most_libraries = 16 };

static void* load_call_and_close(void* names) {
  void* libraries[most_libraries];
  int loaded = 0;
  int answers = 0;
  for (char** name = names; *name != NULL && loaded < most_libraries; ++name) {
    void* const library = libraries[loaded++] = dlopen(*name, RTLD_NOW);
    if (library == NULL) {
      fprintf(stderr, "%s\n", dlerror());
      exit(1);
    }
    int (*const answer)(void) = (int (*)(void))dlsym(library, "guest_answer");
    if (answer != NULL && answer() == 42) ++answers;
  }
  while (loaded > 0) dlclose(libraries[--loaded]);
  printf("%d answers\n", answers);
  return NULL;
}

static int count_threads(void) {
  DIR* const threads = opendir("/proc/self/task");
  int count = 0;
  for (const struct dirent* each; (each = readdir(threads)) != NULL;) {
    if (each->d_name[0] != '.') ++count;
  }
  closedir(threads);
  return count;
}

int main(int argc, char** argv) {
  pthread_t thread;
  if (argc < 2 || pthread_create(&thread, NULL, load_call_and_close, argv + 1) != 0) return 2;
  pthread_join(thread, NULL);
  alarm(60);
  while (count_threads() > 1) usleep(10000);
  return 0;
}
