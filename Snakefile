include: "workflow/Snakefile"


# An included file's first rule is no default target.
rule default:
    default_target: True
    input:
        rules.all.input,
