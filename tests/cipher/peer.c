/* Keystreams from libosmocore and Intel ipsec-mb, as octets on standard output.
 *   peer a5  N KEY FIRST_FN FRAMES             30 octets a frame
 *   peer eea N KEY [COUNT BEARER DIRECTION OCTETS]...
 */
#include <intel-ipsec-mb.h>
#include <osmocom/core/bits.h>
#include <osmocom/gsm/a5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint8_t key[16];

static void a5(int n, uint32_t first, uint32_t frames) {
    for (uint32_t i = 0; i < frames; i++) {
        ubit_t halves[2][120] = {{0}};
        uint8_t octets[30];
        if (osmo_a5(n, key, (first + i) % 2715648, halves[0], halves[1]) < 0) exit(1);
        osmo_ubit2pbit(octets, (ubit_t *)halves, 240);
        fwrite(octets, 1, sizeof octets, stdout);
    }
}

static void eea(IMB_MGR *mb, int n, uint32_t count, int bearer, int direction, uint32_t octets) {
    uint8_t iv[16] = {count >> 24, count >> 16, count >> 8, count, bearer << 3 | direction << 2};
    uint8_t *data = calloc(octets, 1);
    if (n != 2) memcpy(iv + 8, iv, 8);
    if (n == 1) {
        snow3g_key_schedule_t schedule;
        IMB_SNOW3G_INIT_KEY_SCHED(mb, key, &schedule);
        IMB_SNOW3G_F8_1_BUFFER(mb, &schedule, iv, data, data, octets);
    } else if (n == 2) {
        _Alignas(16) uint32_t encrypt[60], decrypt[60];
        IMB_AES_KEYEXP_128(mb, key, encrypt, decrypt);
        *IMB_GET_NEXT_JOB(mb) = (IMB_JOB){
            .cipher_mode = IMB_CIPHER_CNTR, .cipher_direction = IMB_DIR_ENCRYPT,
            .hash_alg = IMB_AUTH_NULL, .chain_order = IMB_ORDER_CIPHER_HASH,
            .enc_keys = encrypt, .key_len_in_bytes = 16, .iv = iv, .iv_len_in_bytes = 16,
            .src = data, .dst = data, .msg_len_to_cipher_in_bytes = octets,
        };
        if (!IMB_SUBMIT_JOB(mb) && !IMB_FLUSH_JOB(mb)) exit(1);
    } else {
        IMB_ZUC_EEA3_1_BUFFER(mb, key, iv, data, data, octets);
    }
    if (imb_get_errno(mb)) exit(1);
    fwrite(data, 1, octets, stdout);
    free(data);
}

int main(int argc, char **argv) {
    if (argc < 6) return 2;
    for (int i = 0; i < 16; i++) sscanf(argv[3] + 2 * i, "%2hhx", &key[i]);
    if (!strcmp(argv[1], "a5")) {
        a5(atoi(argv[2]), atol(argv[4]), atol(argv[5]));
        return 0;
    }
    IMB_MGR *mb = alloc_mb_mgr(0);
    init_mb_mgr_auto(mb, NULL);
    for (char **next = argv + 4; next + 4 <= argv + argc; next += 4)
        eea(mb, atoi(argv[2]), atol(next[0]), atoi(next[1]), atoi(next[2]), atol(next[3]));
}
