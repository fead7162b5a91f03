/* Shows a folder as slow storage, for the benchmarks and tests. It stays in the foreground until it is unmounted.
 *
 *   slow-storage server FOLDER MOUNTPOINT MICROSECONDS
 *       Every request takes that long, and any number are served at once, as by a file server or a disk array.
 *   slow-storage disk FOLDER MOUNTPOINT MICROSECONDS
 *       One request is served at a time. It takes that long if it is for another folder than the last one was, and a
 *       twentieth of it otherwise. This is a spinning disk at its worst, since it never reorders its queue.
 *
 * The kernel keeps names and attributes for a minute, as an NFS client does, so mount afresh for each timed run.
 * At the end it prints the greatest number of requests that were waiting at once. */
#define _GNU_SOURCE
#define FUSE_USE_VERSION 312
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fuse.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int is_disk;
static long latency;

static pthread_mutex_t counter_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t turn_changed = PTHREAD_COND_INITIALIZER;
static long arrived, served, most_waiting;
static char head_position[PATH_MAX];

static void serve_from_disk(const char *folder, size_t length) {
  int is_near = strlen(head_position) == length && memcmp(head_position, folder, length) == 0;
  snprintf(head_position, sizeof head_position, "%.*s", (int)length, folder);
  usleep(is_near ? latency / 20 : latency);
}

/* Spends the time of one request. The folder that it is about is the first `length` bytes of `path`. */
static void wait_in(const char *path, size_t length) {
  pthread_mutex_lock(&counter_lock);
  long turn = arrived++;
  if (arrived - served > most_waiting) most_waiting = arrived - served;
  while (is_disk && served != turn) pthread_cond_wait(&turn_changed, &counter_lock);
  pthread_mutex_unlock(&counter_lock);

  if (is_disk) serve_from_disk(path, length);
  else usleep(latency);

  pthread_mutex_lock(&counter_lock);
  served++;
  if (is_disk) pthread_cond_broadcast(&turn_changed);
  pthread_mutex_unlock(&counter_lock);
}

static void wait_for(const char *path) { wait_in(path, strrchr(path, '/') - path); }

/* The process works in the real folder. */
static const char *real(const char *path) { return strcmp(path, "/") == 0 ? "." : path + 1; }

static int outcome(long result) { return result < 0 ? -errno : (int)result; }

static void *on_init(struct fuse_conn_info *connection, struct fuse_config *config) {
  connection->max_background = 128;
  config->attr_timeout = 60;
  config->entry_timeout = 60;
  config->use_ino = 1;
  config->no_rofd_flush = 1;
  return NULL;
}

static int on_getattr(const char *path, struct stat *status, struct fuse_file_info *file) {
  /* A server's answer to a read or write carries the open file's attributes. */
  if (file) return outcome(fstat(file->fh, status));
  wait_for(path);
  return outcome(lstat(real(path), status));
}

static int on_readdir(const char *path, void *listing, fuse_fill_dir_t fill, off_t offset, struct fuse_file_info *file,
                      enum fuse_readdir_flags flags) {
  wait_in(path, strlen(path));
  DIR *directory = opendir(real(path));
  if (!directory) return -errno;
  struct dirent *entry;
  while ((entry = readdir(directory))) {
    struct stat status = {0};
    status.st_ino = entry->d_ino;
    status.st_mode = DTTOIF(entry->d_type);
    fill(listing, entry->d_name, &status, 0, 0);
  }
  return outcome(closedir(directory));
}

static int on_readlink(const char *path, char *target, size_t room) {
  wait_for(path);
  memset(target, 0, room);
  return readlink(real(path), target, room - 1) < 0 ? -errno : 0;
}

static int on_create(const char *path, mode_t mode, struct fuse_file_info *file) {
  wait_for(path);
  int fd = open(real(path), file->flags, mode);
  if (fd < 0) return -errno;
  file->fh = fd;
  return 0;
}

static int on_open(const char *path, struct fuse_file_info *file) { return on_create(path, 0, file); }

static int on_release(const char *path, struct fuse_file_info *file) { return outcome(close(file->fh)); }

static int on_read(const char *path, char *data, size_t length, off_t offset, struct fuse_file_info *file) {
  wait_for(path);
  return outcome(pread(file->fh, data, length, offset));
}

static int on_write(const char *path, const char *data, size_t length, off_t offset, struct fuse_file_info *file) {
  wait_for(path);
  return outcome(pwrite(file->fh, data, length, offset));
}

static int on_truncate(const char *path, off_t length, struct fuse_file_info *file) {
  wait_for(path);
  return outcome(truncate(real(path), length));
}

static int on_mkdir(const char *path, mode_t mode) {
  wait_for(path);
  return outcome(mkdir(real(path), mode));
}

static int on_symlink(const char *target, const char *path) {
  wait_for(path);
  return outcome(symlink(target, real(path)));
}

static int on_link(const char *existing, const char *path) {
  wait_for(path);
  return outcome(link(real(existing), real(path)));
}

static int on_rename(const char *from, const char *to, unsigned int flags) {
  /* NFS has no flags for renaming either. */
  if (flags) return -EINVAL;
  wait_for(to);
  return outcome(rename(real(from), real(to)));
}

static int on_remove(const char *path) {
  wait_for(path);
  return outcome(remove(real(path)));
}

static int on_chmod(const char *path, mode_t mode, struct fuse_file_info *file) {
  wait_for(path);
  return outcome(chmod(real(path), mode));
}

static int on_chown(const char *path, uid_t owner, gid_t group, struct fuse_file_info *file) {
  wait_for(path);
  return outcome(lchown(real(path), owner, group));
}

static int on_utimens(const char *path, const struct timespec times[2], struct fuse_file_info *file) {
  wait_for(path);
  return outcome(utimensat(AT_FDCWD, real(path), times, AT_SYMLINK_NOFOLLOW));
}

static const struct fuse_operations OPERATIONS = {
    .init = on_init,       .getattr = on_getattr, .readdir = on_readdir,   .readlink = on_readlink,
    .create = on_create,   .open = on_open,       .release = on_release,   .read = on_read,
    .write = on_write,     .mkdir = on_mkdir,     .truncate = on_truncate, .symlink = on_symlink,
    .link = on_link,       .rename = on_rename,   .unlink = on_remove,     .rmdir = on_remove,
    .chmod = on_chmod,     .chown = on_chown,     .utimens = on_utimens,
};

int main(int argc, char **argv) {
  if (argc != 5 || (strcmp(argv[1], "server") != 0 && strcmp(argv[1], "disk") != 0)) {
    fputs("usage: slow-storage server|disk FOLDER MOUNTPOINT MICROSECONDS\n", stderr);
    return 2;
  }
  is_disk = strcmp(argv[1], "disk") == 0;
  latency = atol(argv[4]);
  umask(0);

  char *words[] = {argv[0], "-o", "noatime"};
  struct fuse_args arguments = FUSE_ARGS_INIT(3, words);
  struct fuse *fuse = fuse_new(&arguments, &OPERATIONS, sizeof OPERATIONS, NULL);
  char *mountpoint = realpath(argv[3], NULL);
  if (!fuse || !mountpoint || chdir(argv[2]) != 0 || fuse_mount(fuse, mountpoint) != 0) {
    perror("slow-storage");
    return 1;
  }
  fuse_set_signal_handlers(fuse_get_session(fuse));
  struct fuse_loop_config *loop = fuse_loop_cfg_create();
  fuse_loop_cfg_set_max_threads(loop, 128);
  fuse_loop_mt(fuse, loop);
  fuse_unmount(fuse);
  printf("%ld\n", most_waiting);
  return 0;
}
