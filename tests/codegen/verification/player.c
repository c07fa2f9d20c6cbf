/* Plays calls from standard input, for builds that cannot be loaded into Python. */
#include <stdint.h>
#include <stdio.h>

void ldecm_drive(const uint32_t *calls, uint32_t count, uint32_t *answers);

int main(void)
{
    uint32_t call[CALL_WORDS];
    while (fread(call, sizeof call, 1, stdin) == 1) {
        uint32_t answer[ANSWER_WORDS] = {0};
        ldecm_drive(call, 1, answer);
        fwrite(answer, sizeof answer, 1, stdout);
    }
    return 0;
}
