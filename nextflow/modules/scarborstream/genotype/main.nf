process SCARBORSTREAM_GENOTYPE {
    tag "${meta.id} ${number}"
    label 'process_single'

    input:
    tuple val(meta), path(plan, stageAs: 'plan'), path(fit, stageAs: 'fit'), val(number), path(shard, stageAs: 'shard')

    output:
    tuple val(meta), path("${prefix}.${number}.part"), emit: part
    tuple val("${task.process}"), val('scarbor-stream'), eval("scarbor-stream --version | sed 's/.* //'"), topic: versions, emit: versions_scarborstream

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    prefix = task.ext.prefix ?: "${meta.id}"
    def memory = task.memory ? "--memory ${task.memory.toMega().intdiv(4) * 3}M" : ''
    """
    scarbor-stream genotype \\
        --plan ${plan} \\
        --fit ${fit} \\
        --threads ${task.cpus} \\
        ${memory} \\
        --out '${prefix}.${number}.part' \\
        ${args} \\
        ${shard}
    """

    stub:
    prefix = task.ext.prefix ?: "${meta.id}"
    """
    touch '${prefix}.${number}.part'
    """
}
