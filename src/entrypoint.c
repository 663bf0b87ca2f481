// R looks for this symbol. Calling into Rust from here also keeps the linker from dropping it.

void R_init_stfactor_extendr(void *dll);

void R_init_stfactor(void *dll) {
    R_init_stfactor_extendr(dll);
}
