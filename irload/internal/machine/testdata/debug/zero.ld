ENTRY(start)
SECTIONS {
	.text 0 : { *(.text.start) *(.text*) }
	.table : { KEEP(*(.table)) }
	.bss 0x10000 : { *(.bss* .sbss*) }
}
