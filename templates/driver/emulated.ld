/* The driver on an emulated core, where the loader puts every section in its place. */
ENTRY(ldecm_drive)
SECTIONS
{
    . = 0x10000;
    .text : { *(.text*) }
    .rodata : { *(.rodata*) *(.srodata*) }
    .data : { *(.data*) *(.sdata*) *(.bss*) *(.sbss*) *(COMMON) }
    /DISCARD/ : { *(.eh_frame*) *(.ARM.exidx*) *(.ARM.extab*) }
}
