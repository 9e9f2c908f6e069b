# shellcheck shell=bash
# A Kubernetes control plane as three ordinary processes. With no kubelet, pods are made but never run.
# The ports are fixed, so the caller must have a network namespace of its own.

# start_control_plane DIR: points kubectl at it. The processes are jobs of the calling shell.
start_control_plane() {
    local dir=$1 token
    mkdir "$dir"
    token=$(openssl rand -hex 16)
    echo "$token,admin,admin,system:masters" >"$dir/tokens.csv"
    openssl ecparam -name prime256v1 -genkey -noout -out "$dir/accounts.key"

    etcd --data-dir "$dir/etcd" --listen-client-urls http://127.0.0.1:2379 \
        --advertise-client-urls http://127.0.0.1:2379 &>"$dir/etcd.log" &
    # The default reconciler refuses a loopback address.
    kube-apiserver --etcd-servers http://127.0.0.1:2379 --cert-dir "$dir" \
        --bind-address 127.0.0.1 --advertise-address 127.0.0.1 --endpoint-reconciler-type none \
        --token-auth-file "$dir/tokens.csv" --authorization-mode RBAC \
        --service-cluster-ip-range 10.96.0.0/16 --service-account-issuer https://127.0.0.1:6443 \
        --service-account-key-file "$dir/accounts.key" \
        --service-account-signing-key-file "$dir/accounts.key" &>"$dir/api.log" &

    export KUBECONFIG=$dir/config KUBECACHEDIR=$dir/cache
    cat >"$KUBECONFIG" <<EOF
apiVersion: v1
kind: Config
current-context: test
clusters: [{ name: test, cluster: { server: "https://127.0.0.1:6443", certificate-authority: apiserver.crt } }]
users: [{ name: admin, user: { token: "$token" } }]
contexts: [{ name: test, context: { cluster: test, user: admin, namespace: sgpd } }]
EOF
    eventually kubectl get --raw /readyz || { tail -n 20 "$dir"/*.log && return 1; }
    kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0 \
        --flex-volume-plugin-dir "$dir/plugins" &>"$dir/controllers.log" &
}
