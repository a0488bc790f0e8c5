/* An ADS1299 behind Linux's SPI and GPIO calls, for LD_PRELOAD. The kernel's own headers give the layouts.
 *
 * It works in the folder $ADS1299. Files there stand for the devices, and a gpiochip's text is its label.
 * It plays `samples` (24 bytes each) in a loop, writes `registers` when it starts, and `stopped` when it stops.
 * If `busy` exists the pin is taken, and if `absent` exists no chip is on the bus.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static const uint8_t AFTER_RESET[24] = {0x3e, 0x96, 0xc0, 0x60, 0, 0x61, 0x61, 0x61, 0x61, 0x61, 0x61, 0x61, 0x61};
static uint8_t registers[24], mode;
static int continuous = 1, edges[2], samples;
static _Atomic uint32_t running, count;

static int file(const char *name, int flags) {
    int folder = open(getenv("ADS1299"), O_RDONLY), found = openat(folder, name, flags, 0600);
    close(folder);
    return found;
}

static void *convert(void *unused) {
    struct timespec due, now;
    clock_gettime(CLOCK_MONOTONIC, &due);
    for (;;) {
        due.tv_nsec += 4000000;
        if (due.tv_nsec >= 1000000000) due.tv_sec++, due.tv_nsec -= 1000000000;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        if (!running) continue;
        /* A real chip is never late, so a conversion that this thread was too late for is left out. */
        clock_gettime(CLOCK_MONOTONIC, &now);
        struct gpio_v2_line_event edge = {due.tv_sec * 1000000000ull + due.tv_nsec, .line_seqno = ++count};
        if (now.tv_sec * 1000000000ull + now.tv_nsec - edge.timestamp_ns < 4000000)
            write(edges[1], &edge, sizeof edge);
    }
}

static void transfer(const uint8_t *out, uint8_t *in, int length) {
    uint8_t code = out[0], value = out[length - 1];
    memset(in, 0, length);
    if (mode != SPI_MODE_1 || file("absent", O_RDONLY) >= 0) return;
    if (length == 27 && continuous) {
        in[0] = 0xc0;
        pread(samples, in + 3, 24, (count - 1) * 24L % lseek(samples, 0, SEEK_END));
        /* Now and then a read is held up until the next conversion overwrites it. */
        if (count % 50 == 0) usleep(4000), memset(in + 6, 0x55, 21);
    } else if (length == 3 && !continuous) {
        if (code >> 5 == 2) registers[code & 31] = (code & 31) == 3 ? value & 0xfe : value;
        if (code >> 5 == 1) in[2] = registers[code & 31];
    } else if (code == 0x06) {
        memcpy(registers, AFTER_RESET, sizeof registers);
        continuous = 1;
    } else if (code == 0x10 || code == 0x11) {
        continuous = code == 0x10;
    } else if (code == 0x08) {
        write(file("registers", O_WRONLY | O_CREAT), registers, sizeof registers);
        samples = file("samples", O_RDONLY);
        running = 1;
    } else if (code == 0x0a && running) {
        running = 0;
        file("stopped", O_WRONLY | O_CREAT);
    }
}

static int request_line(struct gpio_v2_line_request *line) {
    pthread_t thread;
    if (file("busy", O_RDONLY) >= 0) return errno = EBUSY, -1;
    if (line->num_lines != 1 || line->offsets[0] != 26 || line->config.num_attrs || line->event_buffer_size ||
        line->config.flags != (GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_FALLING))
        return errno = EINVAL, -1;
    pipe(edges);
    line->fd = edges[0];
    return pthread_create(&thread, NULL, convert, NULL);
}

int ioctl(int descriptor, unsigned long request, ...) {
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    struct spi_ioc_transfer *spi = argument;
    switch ((uint32_t)request) {
    case GPIO_GET_CHIPINFO_IOCTL:
        return pread(descriptor, ((struct gpiochip_info *)argument)->label, GPIO_MAX_NAME_SIZE, 0) < 0;
    case GPIO_V2_GET_LINE_IOCTL:
        return request_line(argument);
    case SPI_IOC_WR_MODE:
        mode = *(uint8_t *)argument;
        return 0;
    case SPI_IOC_MESSAGE(1):
        /* Above 4 MHz the chip has no time to decode a command's bytes. */
        if (!spi->speed_hz || spi->speed_hz > 4000000 || spi->bits_per_word != 8) return errno = EINVAL, -1;
        transfer((uint8_t *)(uintptr_t)spi->tx_buf, (uint8_t *)(uintptr_t)spi->rx_buf, spi->len);
        return spi->len;
    }
    return syscall(SYS_ioctl, descriptor, request, argument);
}
