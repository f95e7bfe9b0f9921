// SPDX-License-Identifier: GPL-2.0
/* Long work, cut into pieces that several threads do at once, with progress and a clean stop. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#include "cli.h"
#include "job.h"

#define IDLE			UINT64_MAX
#define TICK_NSECS		250000000
#define CHECKPOINT_SECS		5

struct run;

struct thread {
	pthread_t id;
	struct run *run;
	uint64_t position;	/* of its piece, which stays set if the piece failed; or IDLE */
};

/* @lock guards the fields below it and each thread's position. */
struct run {
	struct job *job;
	pthread_mutex_t lock;
	pthread_cond_t changed;
	uint64_t next;
	unsigned int running;
	struct failure failure;
	struct thread threads[MAX_DEPTH_OPTION];
};

static const int stop_signals[] = { SIGINT, SIGTERM, SIGHUP };
static atomic_bool stopping;

static void on_stop_signal(int signal)
{
	stopping = true;
}

void catch_stop_signals(void)
{
	struct sigaction old, action = {
		.sa_handler = on_stop_signal,
		.sa_flags = SA_RESETHAND | SA_RESTART,
	};

	/* Under nohup SIGHUP is ignored, and must stay so. */
	for (size_t i = 0; i < ARRAY_SIZE(stop_signals); i++)
		if (!sigaction(stop_signals[i], NULL, &old) && old.sa_handler != SIG_IGN)
			sigaction(stop_signals[i], &action, NULL);
}

bool stop_requested(void)
{
	return stopping;
}

static uint64_t finished(const struct run *run)
{
	uint64_t done = run->next;

	for (unsigned int i = 0; i < run->job->depth; i++)
		done = min_u64(done, run->threads[i].position);
	return done;
}

/* Returns the length of the thread's next piece, or 0 if there is none. */
static uint64_t take_piece(struct thread *thread)
{
	struct run *run = thread->run;
	struct job *job = run->job;

	while (run->next < job->size && !run->failure.status && !stopping) {
		uint64_t len = min_u64(job->piece, job->size - run->next);

		if (!job->window || run->next + len - finished(run) <= job->window) {
			thread->position = run->next;
			run->next += len;
			return len;
		}
		pthread_cond_wait(&run->changed, &run->lock);
	}
	return 0;
}

static void *thread_main(void *data)
{
	struct thread *thread = data;
	struct run *run = thread->run;
	struct job *job = run->job;
	void *worker = job->start_worker ? job->start_worker(job->data) : job->data;
	uint64_t len;

	pthread_mutex_lock(&run->lock);
	while ((len = take_piece(thread))) {
		uint64_t at = job->backward ? job->size - thread->position - len : thread->position;
		int ret;

		pthread_mutex_unlock(&run->lock);
		ret = job->work(worker, at, len);
		pthread_mutex_lock(&run->lock);
		if (!ret)
			thread->position = IDLE;
		else if (!run->failure.status)
			run->failure = failure;
		pthread_cond_broadcast(&run->changed);
	}
	pthread_mutex_unlock(&run->lock);
	if (job->stop_worker)
		job->stop_worker(worker);

	pthread_mutex_lock(&run->lock);
	run->running--;
	pthread_cond_broadcast(&run->changed);
	pthread_mutex_unlock(&run->lock);
	return NULL;
}

/* The threads block the stop signals, which would otherwise break into their commands. */
static void start_threads(struct run *run)
{
	sigset_t blocked, old;

	sigemptyset(&blocked);
	for (size_t i = 0; i < ARRAY_SIZE(stop_signals); i++)
		sigaddset(&blocked, stop_signals[i]);
	pthread_sigmask(SIG_BLOCK, &blocked, &old);
	for (unsigned int i = 0; i < run->job->depth; i++)
		run->threads[i] = (struct thread){ .run = run, .position = IDLE };
	while (run->running < run->job->depth) {
		struct thread *thread = &run->threads[run->running];

		if (pthread_create(&thread->id, NULL, thread_main, thread))
			break;
		run->running++;
	}
	pthread_sigmask(SIG_SETMASK, &old, NULL);
}

static void show_progress(const struct job *job, uint64_t done, double seconds)
{
	double rate = (done - job->done) / seconds;
	char left[48] = "";

	if (stopping) {
		append(left, sizeof(left), ", stopping");
	} else if (rate > 0) {
		uint64_t secs = (job->size - done) / rate + 0.5;

		append(left, sizeof(left), ", %" PRIu64 ":%02u:%02u left", secs / 3600,
		       (unsigned int)(secs / 60 % 60), (unsigned int)(secs % 60));
	}
	fprintf(stderr, "\r\033[K%s: %s of %s (%d%%), %s/s%s", job->doing, human_size(done).text,
		human_size(job->size).text, (int)(100.0 * done / job->size),
		human_size(rate).text, left);
}

/* Waits for a tick of the clock. Returns false once all threads have ended. */
static bool wait_tick(struct run *run)
{
	struct timespec until;

	clock_gettime(CLOCK_MONOTONIC, &until);
	until.tv_nsec += TICK_NSECS;
	until.tv_sec += until.tv_nsec / 1000000000;
	until.tv_nsec %= 1000000000;
	while (run->running)
		if (pthread_cond_clockwait(&run->changed, &run->lock, CLOCK_MONOTONIC, &until))
			return true;
	return false;
}

static void supervise(struct run *run, double start)
{
	bool progress = !options.quiet && isatty(STDERR_FILENO);
	struct job *job = run->job;
	double saved = start;

	while (wait_tick(run)) {
		uint64_t done = finished(run);
		int ret = 0;

		pthread_mutex_unlock(&run->lock);
		if (progress)
			show_progress(job, done, now() - start);
		if (job->checkpoint && now() - saved >= CHECKPOINT_SECS) {
			ret = job->checkpoint(job->data, done);
			saved = now();
		}
		pthread_mutex_lock(&run->lock);
		if (ret && !run->failure.status)
			run->failure = failure;
	}
	if (progress)
		fputs("\r\033[K", stderr);
}

/* Whatever ends it, every piece that was started is waited for. */
int job_run(struct job *job)
{
	struct run run = {
		.job = job,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.changed = PTHREAD_COND_INITIALIZER,
		.next = job->done,
	};
	double start = now();
	unsigned int started;

	if (job->done == job->size)
		return 0;
	job->depth = min_u64(job->depth, (job->size - job->done - 1) / job->piece + 1);
	catch_stop_signals();
	pthread_mutex_lock(&run.lock);
	start_threads(&run);
	started = run.running;
	supervise(&run, start);
	pthread_mutex_unlock(&run.lock);
	for (unsigned int i = 0; i < started; i++)
		pthread_join(run.threads[i].id, NULL);

	job->done = finished(&run);
	job->seconds += now() - start;
	if (!started)
		return fail(sg_convert_errno(EAGAIN), "cannot start a thread");
	if (run.failure.status) {
		failure = run.failure;
		return failure.status;
	}
	return job->done < job->size ? fail(EXIT_STOPPED, "interrupted") : 0;
}
