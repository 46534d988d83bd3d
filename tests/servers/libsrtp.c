/* libsrtp2 as a peer, with two master keys whose MKIs are 00010001 and 00010002.
 *
 *   libsrtp protect TAG     reads RTP packets in hex, a line each, and writes SRTP; the key changes
 *                           after 50 packets
 *   libsrtp unprotect TAG   the other way; a packet that is refused gives the line "refused"
 *   libsrtp speed TAG LEN   packets a second protected, and unprotected, with LEN octets of payload
 *
 * TAG is the tag's length in octets: 10, 4 or 0. Key n, with its salt, is 30 octets of the value n.
 */
#include <srtp2/srtp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { BATCH = 256, ROOM = 2048 };

static srtp_t session(int tag, srtp_ssrc_type_t direction) {
    static unsigned char key[2][30], mki[2][4] = {{0, 1, 0, 1}, {0, 1, 0, 2}};
    srtp_master_key_t masters[2], *list[2] = {&masters[0], &masters[1]};
    for (int i = 0; i < 2; i++) {
        memset(key[i], i + 1, sizeof key[i]);
        masters[i] = (srtp_master_key_t){.key = key[i], .mki_id = mki[i], .mki_size = 4};
    }
    srtp_policy_t policy = {.ssrc.type = direction, .keys = list, .num_master_keys = 2};
    srtp_crypto_policy_set_rtp_default(&policy.rtp);
    if (tag == 4) srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32(&policy.rtp);
    if (tag == 0) srtp_crypto_policy_set_aes_cm_128_null_auth(&policy.rtp);
    /* libsrtp 2.5 looks for the MKI behind a tag of RTCP's length. */
    policy.rtcp = policy.rtp;
    srtp_t made;
    if (srtp_create(&made, &policy)) exit(1);
    return made;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

static int speed(srtp_t sender, srtp_t receiver, int payload) {
    static unsigned char packets[BATCH][ROOM];
    int lengths[BATCH];
    double protecting = 0, unprotecting = 0;
    unsigned count = 0;
    while (protecting < 0.3) {
        for (int i = 0; i < BATCH; i++, count++) {
            memcpy(packets[i], (unsigned char[]){0x80, 3, count >> 8, count}, 4);
            lengths[i] = 12 + payload;
        }
        double start = now();
        for (int i = 0; i < BATCH; i++)
            if (srtp_protect_mki(sender, packets[i], &lengths[i], 1, 0)) return 1;
        double middle = now();
        for (int i = 0; i < BATCH; i++)
            if (srtp_unprotect_mki(receiver, packets[i], &lengths[i], 1)) return 1;
        protecting += middle - start;
        unprotecting += now() - middle;
    }
    printf("%.0f %.0f\n", count / protecting, count / unprotecting);
    return 0;
}

int main(int argc, char **argv) {
    if (argc < 3 || srtp_init()) return 2;
    srtp_t sender = session(atoi(argv[2]), ssrc_any_outbound);
    srtp_t receiver = session(atoi(argv[2]), ssrc_any_inbound);
    if (argc == 4) return speed(sender, receiver, atoi(argv[3]));

    char line[2 * ROOM];
    for (int count = 0; fgets(line, sizeof line - 2 * SRTP_MAX_TRAILER_LEN, stdin); count++) {
        unsigned char packet[ROOM];
        int length = 0;
        while (sscanf(line + 2 * length, "%2hhx", &packet[length]) == 1) length++;
        if (strcmp(argv[1], "protect") == 0 ? srtp_protect_mki(sender, packet, &length, 1, count >= 50)
                                            : srtp_unprotect_mki(receiver, packet, &length, 1)) {
            puts("refused");
            continue;
        }
        for (int i = 0; i < length; i++) printf("%02x", packet[i]);
        puts("");
    }
    return 0;
}
