/* Firmware written against the released headers. It prints what each function gave. */

#include <stdio.h>

#include "pcd_ecg.h"
#include "pcd_frames.h"
#include "pcd_qrs.h"

/* A spike of 1 mV and 40 ms in the middle of each second. */
static int32_t ecg_at(int32_t time_ms) {
    int32_t from_tip_ms = time_ms % 1000 - 500;
    int32_t height = 20 - (from_tip_ms < 0 ? -from_tip_ms : from_tip_ms);
    return height > 0 ? 800 * height : 0;
}

static void print_beats(const pcd_beats *beats) {
    for (size_t k = 0; k < beats->count; k++) {
        printf("beat %ld\n", (long)beats->r_ms[k]);
    }
}

static void print_frame(bool given, const pcd_frame *frame) {
    if (given) {
        printf("frame ");
        for (size_t k = 0; k < frame->length; k++) {
            printf("%02x", frame->bytes[k]);
        }
        printf("\n");
    }
}

static void detect(void) {
    static pcd_qrs detector;
    pcd_beats beats;
    pcd_qrs_init(&detector, 1000);
    for (int32_t time_ms = 0; time_ms < 10000; time_ms++) {
        pcd_qrs_push(&detector, ecg_at(time_ms), &beats);
        print_beats(&beats);
    }
    pcd_qrs_finish(&detector, &beats);
    print_beats(&beats);
}

static void encode(pcd_stream stream, size_t channels) {
    static const int32_t counts[] = {100, -200, 300, 400};
    pcd_frames encoder;
    pcd_frame frame;
    if (pcd_frames_init(&encoder, stream, channels, 1000, 247)) {
        print_frame(pcd_frames_push(&encoder, counts, 0, false, &frame), &frame);
        print_frame(pcd_frames_push(&encoder, counts + 1, 33, false, &frame), &frame);
        print_frame(pcd_frames_skip(&encoder, &frame), &frame);
        print_frame(pcd_frames_push(&encoder, counts, 99, stream == PCD_STREAM_ECG, &frame), &frame);
        print_frame(pcd_frames_flush(&encoder, &frame), &frame);
    }
}

static void filter(void) {
    static pcd_ecg ecg;
    pcd_ecg_init(&ecg);
    pcd_ecg_sample sample = pcd_ecg_push(&ecg, 16000);
    printf("smooth %ld\nband %ld\n", (long)sample.smooth, (long)sample.band);
}

int main(void) {
    detect();
    encode(PCD_STREAM_ECG, 1);
    encode(PCD_STREAM_SCG, 3);
    encode(PCD_STREAM_SOUND, 1);
    filter();
    return 0;
}
