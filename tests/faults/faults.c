/* A preloaded library that makes one folder behave like a troubled network file system.
 *
 * faults_reload reads its settings from the environment, as does loading the library:
 *
 *   FAULTS_ROOT     only paths that start with this are touched; empty turns everything off
 *   FAULTS_TRACE    a file that gets a line for each call, so that calls can be counted
 *   FAULTS_POINT    the call that goes wrong, counted from 0
 *   FAULTS_ERRNO    its error; 0 kills the process instead
 *   FAULTS_MANNER   "once"; "lasting", so that the same call on that file goes on failing; or
 *                   "done", which fails a change after making it, as when a reply is lost
 *   FAULTS_NETWORK  seconds for which a file that was absent is believed absent. If it is set,
 *                   every file lock is granted at once, and a rename takes 3 ms
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
enum { MOST_FILES = 4096 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static char root[4096], manner[16], struck[4200];
static int trace = -1, point = -1, error, calls, is_network;
static double staleness;
static char *open_paths[MOST_FILES];
static struct { char *path; double until; } absent[MOST_FILES];

static const char *setting(const char *name, const char *otherwise) {
  const char *value = getenv(name);
  return value ? value : otherwise;
}

__attribute__((constructor)) void faults_reload(void) {
  snprintf(root, sizeof root, "%s", setting("FAULTS_ROOT", ""));
  snprintf(manner, sizeof manner, "%s", setting("FAULTS_MANNER", "once"));
  point = atoi(setting("FAULTS_POINT", "-1"));
  error = atoi(setting("FAULTS_ERRNO", "0"));
  is_network = getenv("FAULTS_NETWORK") != NULL;
  staleness = atof(setting("FAULTS_NETWORK", "0"));
  calls = struck[0] = 0;
  trace = REAL(open64)(setting("FAULTS_TRACE", ""), O_WRONLY | O_CREAT | O_APPEND, 0644);
}

static int is_ours(const char *path) {
  return root[0] && path && strncmp(path, root, strlen(root)) == 0;
}

static const char *path_of(int fd) { return fd >= 0 && fd < MOST_FILES ? open_paths[fd] : NULL; }

/* Counts the call, and says whether it is one that goes wrong. */
static int is_struck(const char *call, const char *path) {
  if (!is_ours(path)) return 0;
  char line[sizeof struck];
  int length = snprintf(line, sizeof line, "%s %s\n", call, path + strlen(root));
  pthread_mutex_lock(&mutex);
  int is_first = calls++ == point;
  if (is_first) strcpy(struck, line);
  int answer = is_first || (strcmp(manner, "lasting") == 0 && strcmp(line, struck) == 0);
  if (trace >= 0) syscall(SYS_write, trace, line, length);
  pthread_mutex_unlock(&mutex);
  return answer;
}

static int fail(void) {
  if (error == 0) kill(getpid(), SIGKILL);
  errno = error;
  return -1;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* The time until which a path is believed absent. A negative `until` only asks. */
static double absent_until(const char *path, double until) {
  if (staleness <= 0 || !is_ours(path)) return 0;
  pthread_mutex_lock(&mutex);
  int i = 0;
  while (i < MOST_FILES - 1 && absent[i].path && strcmp(absent[i].path, path) != 0) i++;
  if (!absent[i].path) absent[i].path = strdup(path);
  if (until >= 0) absent[i].until = until;
  until = absent[i].until;
  pthread_mutex_unlock(&mutex);
  return until;
}

/* A call that looks a name up, and so may be answered from memory. */
#define LOOK_UP(call, path, real) \
  if (is_struck(call, path)) return fail(); \
  if (absent_until(path, -1) > now()) return errno = ENOENT, -1; \
  int result = real; \
  if (result < 0 && errno == ENOENT) absent_until(path, now() + staleness), errno = ENOENT;

/* A call that the server decides. Only a success teaches this machine that the name exists. */
#define CHANGE(call, path, real) \
  int is_hit = is_struck(call, path); \
  if (is_hit && strcmp(manner, "done") != 0) return fail(); \
  int result = real; \
  if (is_hit) return fail(); \
  if (result >= 0) absent_until(path, 0);

static int remembered(int fd, const char *path) {
  if (fd >= 0 && fd < MOST_FILES) open_paths[fd] = is_ours(path) ? strdup(path) : NULL;
  return fd;
}

int open64(const char *path, int flags, ...) {
  va_list arguments;
  va_start(arguments, flags);
  int mode = va_arg(arguments, int);
  va_end(arguments);
  if (flags & O_CREAT) {
    CHANGE("create", path, REAL(open64)(path, flags, mode));
    return remembered(result, path);
  }
  LOOK_UP("open", path, REAL(open64)(path, flags, mode));
  return remembered(result, path);
}

ssize_t read(int fd, void *buffer, size_t size) {
  return is_struck("read", path_of(fd)) ? fail() : syscall(SYS_read, fd, buffer, size);
}

ssize_t write(int fd, const void *buffer, size_t size) {
  if (!is_struck("write", path_of(fd))) return syscall(SYS_write, fd, buffer, size);
  syscall(SYS_write, fd, buffer, size / 2);
  return fail();
}

int fsync(int fd) {
  if (is_struck("fsync", path_of(fd))) return fail();
  return path_of(fd) ? 0 : REAL(fsync)(fd); /* no power is cut here, so it would only be slow */
}

/* NFS often reports only now that what was written has been lost. */
int close(int fd) {
  const char *path = path_of(fd);
  int is_hit = path && (fcntl(fd, F_GETFL) & O_ACCMODE) != O_RDONLY && is_struck("close", path);
  if (is_hit && ftruncate(fd, 0) != 0) abort();
  remembered(fd, NULL);
  int result = syscall(SYS_close, fd);
  return is_hit ? fail() : result;
}

int stat64(const char *path, struct stat64 *status) {
  LOOK_UP("stat", path, REAL(stat64)(path, status));
  return result;
}

int lstat64(const char *path, struct stat64 *status) {
  LOOK_UP("stat", path, REAL(lstat64)(path, status));
  return result;
}

DIR *opendir(const char *path) {
  if (is_struck("list", path)) return fail(), NULL;
  return REAL(opendir)(path);
}

int rename(const char *from, const char *to) {
  if (is_network && is_ours(to)) usleep(3000);
  CHANGE("rename", to, REAL(rename)(from, to));
  return result;
}

int link(const char *from, const char *to) {
  CHANGE("link", to, REAL(link)(from, to));
  return result;
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
  CHANGE("link", to, REAL(linkat)(from_folder, from, to_folder, to, flags));
  return result;
}

int mkdir(const char *path, mode_t mode) {
  CHANGE("mkdir", path, REAL(mkdir)(path, mode));
  return result;
}

int rmdir(const char *path) {
  CHANGE("rmdir", path, REAL(rmdir)(path));
  return result;
}

int unlink(const char *path) {
  CHANGE("unlink", path, REAL(unlink)(path));
  return result;
}

int flock(int fd, int operation) { return is_network ? 0 : REAL(flock)(fd, operation); }

int fcntl64(int fd, int command, ...) {
  va_list arguments;
  va_start(arguments, command);
  void *argument = va_arg(arguments, void *);
  va_end(arguments);
  int is_lock = command == F_SETLK || command == F_SETLKW;
  is_lock = is_lock || command == F_OFD_SETLK || command == F_OFD_SETLKW;
  return is_network && is_lock ? 0 : REAL(fcntl64)(fd, command, argument);
}
